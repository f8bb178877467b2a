"""Events from a column that holds a code or a label for every sample."""

import logging
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats, Ints
from bci_stream.devices.channels import electrode_of
from bci_stream.files import printable
from bci_stream.recordings.columns import is_marker_column, is_only_marker_column, is_unexplained
from bci_stream.recordings.events.cues import holds_cues
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Recording
from bci_stream.recordings.timing import sample_times_s

log = logging.getLogger(__name__)

PAUSES = "pauses"  # a source of markers that holds only breaks
_TRIGGER_BITS = 0xFFFF  # in a status word, the bits above report the amplifier's state
_RESUMED_BIT = 1 << 16  # BioSemi's goes high where recording starts, and where it resumes after a pause
_MOST_UNNAMED_CODES = 32  # a column that is not named as markers may have this many distinct codes
_GRAZ_TRIAL_START = 768  # a multiple of 256 that is a code of its own, beside the cues 769 to 772


def may_hold_markers(label: str, options: ReadOptions) -> bool:
    """Whether a column that is not EEG is worth reading for codes."""
    return options.names_markers(label) or is_marker_column(label) or is_unexplained(label)


def column_markers(
    path: Path,
    columns: Iterable[tuple[str, NDArray[Any], Floats]],
    options: ReadOptions,
    named: Sequence[str] = (),
) -> dict[str, list[Event]]:
    """The events of numeric columns, each given as its label, its values and their times."""
    found: dict[str, list[Event]] = {}
    pauses = []
    for label, words, times_s in columns:
        values, column_pauses = split_status(label, words, times_s, options)
        pauses += column_pauses
        codes = whole_codes(values)
        if codes is not None:
            events = held_events(without_offset(path, label, codes, options), times_s, 0)
            found.setdefault(label, []).extend(events)
    return {**likeliest(found, options, named), PAUSES: pauses}


def split_status(
    label: str, values: NDArray[Any], times_s: Floats, options: ReadOptions
) -> tuple[NDArray[Any], list[Event]]:
    """Split BioSemi's status word into its trigger codes and its pauses. Other columns are returned as is."""
    is_mapped_whole = any(code.isdecimal() and float(code) > _TRIGGER_BITS for code in options.labels)
    if label.casefold() != "status" or is_mapped_whole or not (abs(values) > _TRIGGER_BITS).any():
        return values, []
    words = np.nan_to_num(values.astype(np.float64)).clip(-(2**53), 2**53).astype(np.int64)
    resumed = np.flatnonzero(np.diff(words & _RESUMED_BIT) > 0) + 1
    return words & _TRIGGER_BITS, [Event(float(times_s[sample]), 0.0, "boundary") for sample in resumed]


def likeliest(
    found: dict[str, list[Event]], options: ReadOptions, named: Sequence[str]
) -> dict[str, list[Event]]:
    """The columns that are clearly markers. Failing those, the next likeliest by name or content."""
    filled = {label: events for label, events in found.items() if events}
    chosen = [
        label
        for label in filled
        if label in named or is_only_marker_column(label) or options.names_markers(label)
    ]
    if not chosen:
        chosen = [label for label in filled if is_marker_column(label)]
    if not chosen:
        chosen = [label for label, events in filled.items() if _look_like_cues([e.label for e in events])]
    return {f"column {label}": filled[label] for label in chosen}


def _look_like_cues(labels: list[str]) -> bool:
    return len(set(labels)) <= min(_MOST_UNNAMED_CODES, len(labels) / 2) or holds_cues(set(labels), {})


def codes_among_eeg(path: Path, recording: Recording, options: ReadOptions) -> dict[str, list[Event]]:
    """Events from numbered channels that were taken for EEG but are mostly 0, as a trigger input is."""
    sparse = [
        (name, values)
        for name, values in zip(recording.channels, recording.samples_uv.T, strict=True)
        if not electrode_of(name) and np.count_nonzero(values[:4096]) < len(values[:4096]) / 2
    ]
    if not sparse:
        return {}
    times_s = sample_times_s(len(recording.samples_uv), recording.rate_hz, recording.gaps)
    return column_markers(path, [(name, values, times_s) for name, values in sparse], options)


def whole_codes(values: NDArray[Any]) -> Ints | None:
    """The values as integer codes; None if they never change or are a signal, such as an analogue input."""
    values = _finite(values)
    codes: Ints = np.rint(values).astype(np.int64)
    changes = int(np.count_nonzero(np.diff(codes)))
    return codes if changes and not _is_signal(values, changes, len(codes)) else None


def _finite(values: NDArray[Any]) -> Floats:
    """With 0 for NaN and infinity, and within the range where a float holds every whole number."""
    return np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0).clip(-(2**53), 2**53)


def _is_signal(values: Floats, changes: int, samples: int) -> bool:
    """Whether values are a signal. Codes are whole numbers, and seldom change."""
    return changes > max(samples / 4, 8) or bool(abs(values - np.rint(values)).max() > 0.25)


def without_offset(path: Path, label: str, codes: Ints, options: ReadOptions) -> Ints:
    """Subtract the idle level of a trigger port that rests at a high value and adds each code to it."""
    nonzero = codes[codes != 0]
    if len(nonzero) < 0.99 * len(codes):  # not 100%, because a port may read 0 for a moment as it starts
        return codes
    if any(str(value) in options.labels for value in np.unique(nonzero)[:1000]):
        return codes
    triggers = nonzero if 0 < nonzero.min() <= _TRIGGER_BITS else nonzero & _TRIGGER_BITS
    idle = int(triggers.min())
    if not is_offset(idle) or np.count_nonzero(triggers == idle) <= len(codes) / 10:
        return codes
    log.warning(f"{path}: {label} idles at {nonzero[triggers.argmin()]}, which is taken off its codes.")
    without = np.zeros_like(codes)
    without[codes != 0] = triggers - idle
    return without


def is_offset(idle: int) -> bool:
    """Whether a resting value is an offset: unused high bits are set, and the 8 trigger bits are clear."""
    return idle % 256 == 0 and idle != _GRAZ_TRIAL_START


def held_events(
    column: NDArray[Any], times_s: Floats, nothing: object, cuts: Sequence[int] = ()
) -> list[Event]:
    """An event for each stretch of one value other than `nothing`. Each of `cuts` starts a new stretch.

    A stretch of one sample states no duration.
    """
    if not len(column):
        return []
    is_start = np.r_[True, column[1:] != column[:-1]]
    is_start[list(cuts)] = True
    starts = np.flatnonzero(is_start)
    events = []
    for start, stop in zip(starts, [*starts[1:], len(column)], strict=True):
        if column[start] != nothing:
            last = stop - 1
            duration_s = 2 * times_s[last] - times_s[last - 1] - times_s[start] if last > start else 0.0
            events.append(Event(float(times_s[start]), round(float(duration_s), 9), str(column[start])))
    return events


class CodeColumn:
    """Finds markers in a live stream's trigger column, a chunk at a time, by the rules used for files."""

    def __init__(self, label: str, known_codes: Collection[str] = ()) -> None:
        self.label, self._known_codes = label, known_codes
        self._last: float | None = None
        self._code = self._idle = self._samples = self._changes = 0
        self._is_signal = self._is_status_word = False

    def read(self, values: Floats) -> list[tuple[int, str]]:
        """(index in `values`, code) of each marker that starts in this chunk."""
        self._samples += len(values)
        if self._is_signal or not len(values) or (values == self._last).all():
            return []
        values = _finite(values)
        first = int(values[0])
        if self._last is None and str(first) not in self._known_codes:
            self._is_status_word = not 0 <= first <= _TRIGGER_BITS
            self._idle = first & _TRIGGER_BITS if is_offset(first & _TRIGGER_BITS) else 0
        self._last = float(values[-1])
        codes = np.rint(values).astype(np.int64)
        codes = (codes & _TRIGGER_BITS if self._is_status_word else codes) - self._idle
        starts = np.flatnonzero(np.diff(codes, prepend=self._code))
        self._code = int(codes[-1])
        self._changes += len(starts)
        if _is_signal(values, self._changes, self._samples):
            self._is_signal = True
            log.warning(
                f"Passed over the column {printable(self.label)}, which is a signal and holds no codes."
            )
            return []
        return [(int(start), str(codes[start])) for start in starts if codes[start]]
