"""From the samples of a marker stream to labels, the same way live and in an XDF file."""

import math
import re
from collections.abc import Sequence

_OUR_TYPES = ("bcistreamcues", "bcistreamtriggers", "bcistreamselections", "bcistreamsteps")
# What a decoder sends is never a cue.
RESULT_TYPES = ("gaps", "predictions", "commands", "decisions", *_OUR_TYPES)
_MARKER_STREAM = re.compile(r"marker|event|trig|stim|cue|annot", re.I)
_CLOCK = re.compile(r"time|stamp|clock", re.I)
_LARGEST_CODE = 10**9  # a larger number is a time since 1970
_HELD_WITHIN_S = 0.25
SLOWEST_HELD_HZ = 1  # a slower stream sends one sample per cue, so a repeated code there is a new cue


def calls_itself_markers(name: str, kind: str) -> bool:
    return kind.casefold() != "eeg" and _MARKER_STREAM.search(f"{kind} {name}") is not None


def code_columns(labels: Sequence[str]) -> list[int]:
    """The columns that may hold a code: all but clocks, such as Emotiv's MarkerTime and CurrentTime."""
    timeless = [index for index, label in enumerate(labels) if not _CLOCK.search(label)]
    return timeless or list(range(len(labels)))


def label_of(value: str | float) -> str:
    if isinstance(value, str):
        return value.strip()
    return f"{value:.15g}" if math.isfinite(value) else ""


class MarkerRows:
    """Reads one stream's samples in order. `labels` has "" for a column with no name."""

    def __init__(self, labels: Sequence[str], kind: str, rate_hz: float) -> None:
        self.columns = code_columns(labels)
        # MNE-LSL sends a column for each annotation, and marks the current annotation by a nonzero value.
        self.is_one_hot = kind.casefold() == "annotations" and all(labels)
        self.is_signal = False  # set once a stream with a rate sends a value that is no code
        # Not even if --markers names it: an experiment's stream may share its name with our NAME-Cues.
        self._is_ours = kind.casefold() in _OUR_TYPES
        self._labels = labels
        self._held_within_s = max(_HELD_WITHIN_S, 1.5 / rate_hz) if rate_hz >= SLOWEST_HELD_HZ else 0.0
        self._has_rate = rate_hz > 0
        self._last = "", -math.inf

    def read(self, row: Sequence[str] | Sequence[float], stamp_s: float) -> str:
        """The marker in this sample, or "" for none. Several columns are joined by spaces."""
        if self._is_ours:
            return ""
        values = [row[column] for column in self.columns]
        if not isinstance(values[0], str):
            if self.is_one_hot:
                return " ".join(label for label, value in zip(self._labels, row, strict=True) if value)
            values = [value for value in values if abs(float(value)) < _LARGEST_CODE] or values
            self.is_signal |= self._has_rate and any(0.01 < float(v) % 1 < 0.99 for v in values)
        label = " ".join(filter(None, map(label_of, values)))
        if not self._has_rate:
            return label
        # A stream with a rate may send a value at every tick: 0 for nothing, or a code while it holds.
        last, last_s = self._last
        self._last = label, stamp_s
        is_held = label == last and stamp_s - last_s < self._held_within_s
        return "" if is_held or not label.strip("0 ") else label
