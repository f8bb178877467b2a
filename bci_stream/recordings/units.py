"""Bringing signals to microvolts."""

import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.files import printable

log = logging.getLogger(__name__)

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
# EEG has a standard deviation of tens of microvolts. These are its upper bounds when stored in each unit.
_LARGEST_IN_VOLTS, _LARGEST_IN_MILLIVOLTS, LARGEST_IN_MICROVOLTS = 2e-3, 0.3, 5000
_STRETCH_SAMPLES = 512


def microvolts_per(unit: str) -> float | None:
    """None if `unit` is not a voltage. The micro sign has many encodings, so a non-ASCII prefix is micro."""
    parts = re.fullmatch(
        r"(|m|milli|n|nano|u|micro|\?|[^\0-\x7f]{1,2})[ -]?v(?:olts?)?", unit.strip("\0 ").lower()
    )
    return _MICROVOLTS.get(parts[1], 1.0) if parts else None


def stream_microvolts_per(unit: str) -> float | None:
    """For an LSL stream, whose unit may also be a power of ten of a volt, as MNE-LSL writes it."""
    return {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}.get(unit) or microvolts_per(unit)


def parse_units(text: str) -> float:
    """The microvolts in one stored unit, from the --units flag."""
    try:
        factor = float(text)
    except ValueError:
        factor = microvolts_per(text) or math.nan
    if not 0 < factor < math.inf:
        raise InputError(
            f"--units is '{printable(text)}'. Give V, mV, uV, nV, or the microvolts in one count."
        )
    return factor


def scale_to_microvolts(
    path: Path, samples: Floats, stated_uv: Sequence[float | None], given_uv: float | None
) -> None:
    """Scale (samples, channels) in place: by --units, else by each channel's stated unit, else by size."""
    factors = np.array([given_uv or stated or 1.0 for stated in stated_uv], np.float32)
    if (factors != 1).any():
        with np.errstate(over="ignore", invalid="ignore"):
            samples *= factors
    std_uv = typical_std(samples)
    if std_uv is None or _LARGEST_IN_MILLIVOLTS <= std_uv <= LARGEST_IN_MICROVOLTS:
        return
    if std_uv < _LARGEST_IN_VOLTS and not given_uv and (factors == 1).all():
        log.warning(
            f"{path} {'states microvolts, but' if any(stated_uv) else 'states no unit, and'} its values are "
            "too small for microvolts: read as volts. If that is wrong, give --units."
        )
        samples *= 1e6
    else:
        log.warning(
            f"{path}: as read, its signal varies by {std_uv:.2g} µV, where EEG varies by tens. If its "
            "unit is wrong, give --units with V, mV, uV, nV or the microvolts in one count."
        )


def typical_std(samples: Floats) -> float | None:
    """The median standard deviation of short stretches, because a DC amplifier drifts by millivolts."""
    stds = []
    for start in range(0, len(samples), max(_STRETCH_SAMPLES, len(samples) // 10)):
        for channel in samples[start : start + _STRETCH_SAMPLES].T:
            finite = channel[np.isfinite(channel)]
            std = finite.std(dtype=np.float64) if len(finite) else 0.0
            if std > 0:
                stds.append(std)
    return float(np.median(stds)) if stds else None
