"""Matching channels by name, however their software spells them."""

import re
from collections.abc import Sequence

from bci_stream.devices.positions import electrode
from bci_stream.errors import InputError
from bci_stream.files import listing

_PREFIX = re.compile(r"^eeg[\s._:-]*", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[_ ]\s*(?:[uµμmn]?v|(?:micro|milli)?volts?)\s*[)\]]?$", re.IGNORECASE)
# C3-REF is still the electrode C3. A bipolar pair such as Fpz-Cz is neither of its electrodes.
_REFERENCE = re.compile(r"\s*[-_:]\s*(?:ref|le|re|avg?|car|cms|[am][12]|[am]1\+?[am]2)$", re.IGNORECASE)
FIRST_BOX = "_Box1"  # ends every label in the speed modes in which BioSemi's amplifiers can be chained
PIN = re.compile(rf"[A-H]\d{{1,2}}(?:{FIRST_BOX})?")


def electrode_of(label: str) -> str | None:
    """The 10-05 electrode that a label names, if any."""
    bare = _UNIT.sub("", _PREFIX.sub("", label.strip())).strip(" .")
    return electrode(_REFERENCE.sub("", bare).strip(" ."))


def canonical(label: str) -> str:
    """The standard spelling: "Fc5.", "EEG.FC5" and "EEG FC5-REF" are FC5, and T3 is T7."""
    return electrode_of(label) or " ".join(label.split())


def pins_among(labels: Sequence[str]) -> list[str]:
    """The labels that are BioSemi's pins A1 to H32, if the cap uses pins. Pin C3 is not the electrode C3."""
    lettered = {"A3", "A4"} <= {label.removesuffix(FIRST_BOX) for label in labels}  # not electrodes
    return [label for label in labels if lettered and PIN.fullmatch(label)]


def split_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """From a list of names, or from text such as "C3,Cz,C4"."""
    if isinstance(names, str):
        text = names.strip(",; ")
        names = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
    return tuple(name.strip() for name in names)


def match_channels(wanted: Sequence[str], found: Sequence[str]) -> list[int]:
    """The index in `found` of each wanted channel."""
    places: dict[str, list[int]] = {}
    for index, label in enumerate(found):
        places.setdefault(canonical(label).casefold(), []).append(index)
    matches = {name: places.get(canonical(name).casefold(), []) for name in wanted}
    missing = [name for name, indices in matches.items() if not indices]
    if missing:
        raise InputError(
            f"Missing channels: {listing(missing)}. Found: {listing(found)}. "
            "Choose the --device that fits, or name unnamed channels with --channel-names."
        )
    repeated = [name for name, indices in matches.items() if len(indices) > 1]
    if repeated:
        raise InputError(
            f"More than one channel is called {listing(repeated)}. Found: {listing(found)}. "
            "Give each its own name with --channel-names."
        )
    return [matches[name][0] for name in wanted]
