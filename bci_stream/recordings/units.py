"""Bringing signals to microvolts."""

import logging
import re
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats

log = logging.getLogger(__name__)

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
_LARGEST_IN_VOLTS = 2e-3  # EEG varies by tens of microvolts: far below this in volts, far above it in µV
_STRETCH_SAMPLES = 512


def microvolts_per(unit: str) -> float | None:
    """None for a unit that is no voltage. The micro sign comes in many encodings, all of them non-ASCII."""
    parts = re.fullmatch(
        r"(|m|milli|n|nano|u|micro|\?|[^\0-\x7f]{1,2})[ -]?v(?:olts?)?", unit.strip("\0 ").lower()
    )
    return _MICROVOLTS.get(parts[1], 1.0) if parts else None


def stream_microvolts_per(unit: str) -> float | None:
    """For an LSL stream, whose unit may also be a power of ten of a volt, as MNE-LSL writes it."""
    return {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}.get(unit) or microvolts_per(unit)


def mend_volts(path: Path, samples: Floats) -> None:
    """Scale, in place, (samples, channels) of no stated unit that can only be volts."""
    spreads = []
    # Over short stretches, since a DC amplifier drifts by millivolts in the course of a recording.
    for start in range(0, len(samples), max(_STRETCH_SAMPLES, len(samples) // 10)):
        for channel in samples[start : start + _STRETCH_SAMPLES].T:
            finite = channel[np.isfinite(channel)]
            if len(finite) and (spread := finite.std(dtype=np.float64)) > 0:
                spreads.append(spread)
    if spreads and np.median(spreads) < _LARGEST_IN_VOLTS:
        log.warning(f"{path} states no unit, and its values are too small for microvolts: read as volts.")
        samples *= 1e6
