"""Events from a column that holds a code or a label for every sample."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats
from bci_stream.recordings.recording import Event

_MARKER = re.compile(
    r"(?:eeg\.)?(?:markers?\d?|marker ?channel|marker ?value(?:int)?|marker_?hardware|hardware_?marker"
    r"|trig(?:gers?)?|status|stim|stimulus(?:code)?|sti ?\d+|events?|event[ _]?(?:id|code))",
    re.I,
)


def is_marker_column(label: str) -> bool:
    return _MARKER.fullmatch(label.strip()) is not None


def held_events(column: NDArray[Any], times_s: Floats, rate_hz: float, nothing: object) -> list[Event]:
    """An event for each stretch of one value but `nothing`. A stretch of one sample states no duration."""
    if not len(column):
        return []
    starts = np.flatnonzero(np.r_[True, column[1:] != column[:-1]])
    events = []
    for start, stop in zip(starts, [*starts[1:], len(column)], strict=True):
        if column[start] != nothing:
            duration_s = times_s[stop - 1] - times_s[start] + 1 / rate_hz if stop - start > 1 else 0.0
            events.append(Event(float(times_s[start]), float(duration_s), str(column[start])))
    return events


def marker_events(values: NDArray[Any], times_s: Floats, rate_hz: float) -> list[Event]:
    """Events from numeric codes, 0 being none. An analogue input under a marker's name gives none."""
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0).clip(-(2**53), 2**53)
    codes = np.rint(values).astype(np.int64)
    changes = np.count_nonzero(np.diff(codes))
    if not changes or changes > max(len(codes) / 4, 8) or abs(values - codes).max() > 0.25:
        return []
    return held_events(codes, times_s, rate_hz, 0)
