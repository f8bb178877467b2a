"""Reads the flags that say what an imported network was trained on."""

import re
from collections.abc import Sequence
from typing import Literal

from pydantic import ValidationError

from bci_stream.devices.channels import canonical, split_names
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.model.info import Preprocessing
from bci_stream.recordings.events.labels import task_classes

_FLAG_OF_FIELD = {"channels": "--channels", "bands_hz": "--band", "rate_hz": "--rate", "window_s": "--window"}


def parse_preprocessing(
    channels: str,
    rate_hz: float,
    window_s: float,
    bands: Sequence[str],
    reference: Literal["none", "average"],
) -> Preprocessing:
    names = tuple(map(canonical, split_names(channels)))
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        raise InputError(f"--channels is {listing(names)}. Name each channel once, with commas: C3,Cz,C4.")
    bands_hz = tuple(map(parse_band, bands))
    for low, high in bands_hz:
        if 0 < rate_hz < 2 * high:
            raise InputError(
                f"--band {low:g},{high:g} needs a rate of {2 * high:g} Hz, and --rate is {rate_hz:g}. "
                "Give the band and the rate that the network was trained with."
            )
    try:
        return Preprocessing(
            channels=names, bands_hz=bands_hz, rate_hz=rate_hz, window_s=window_s, reference=reference
        )
    except ValidationError as error:
        problem = error.errors()[0]
        flag = _FLAG_OF_FIELD[str(problem["loc"][0])] if problem["loc"] else "--window or --band"
        raise InputError(
            f"{flag} cannot be used: {problem['msg'].removeprefix('Value error, ').lower()}."
        ) from error


def parse_band(text: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*[-,]\s*(\d*\.?\d+)\s*", text)
    if not found or not 0 < float(found[1]) < float(found[2]):
        raise InputError(f"Cannot use --band '{printable(text)}'. Give LOW,HIGH in Hz, both above 0: 8,30.")
    return float(found[1]), float(found[2])


def parse_classes(text: str) -> tuple[str, ...]:
    try:
        return task_classes("-".join(re.sub(r"[\s-]+", "_", name) for name in split_names(text)))
    except InputError:
        raise InputError(
            f"Cannot use --classes '{printable(text)}'. Name two or more different classes, "
            "in the order of the network's outputs: left,right."
        ) from None
