"""The events in the label and marker columns of a text table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats
from bci_stream.files import warn_if_guessed
from bci_stream.recordings.columns import is_unexplained
from bci_stream.recordings.events.codes import PAUSES, held_events, likeliest, split_status, without_offset
from bci_stream.recordings.events.labels import plain_label
from bci_stream.recordings.formats.cells import code_of, to_number
from bci_stream.recordings.formats.roles import Roles, zero_is_a_class
from bci_stream.recordings.formats.table import Row, Table
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Markers

_MOST_UNNAMED_SPELLINGS = 64
_SHORTEST_TRIAL_S = 0.9  # OpenViBE's Epoch column counts blocks of samples, which are shorter
_JOINED = re.compile(r"\d+(?::\d+)+")  # OpenViBE's way of putting several codes on one sample


class CodeColumns:
    """Gathers, a block of rows at a time, the columns that may hold codes."""

    def __init__(self, table: Table, roles: Roles, picked: list[int], options: ReadOptions) -> None:
        self._table, self._roles, self._options = table, roles, options
        self._pauses: list[Event] = []
        self._unnamed = [
            index
            for index, label in enumerate(roles.labels)
            if label
            and is_unexplained(label)
            and index not in (*picked, *roles.codes, roles.time, roles.duration)
        ]
        wanted = [i for i in (*roles.codes, *self._unnamed, roles.trial, roles.duration) if i is not None]
        self._cells: dict[int, list[str]] = {index: [] for index in wanted}
        self._spellings: dict[int, dict[str, str]] = {index: {} for index in wanted}

    def add(self, rows: list[Row]) -> None:
        for index, column in list(self._cells.items()):
            written, spellings = [cells[index] for _, cells in rows], self._spellings[index]
            spellings |= {
                cell: code_of(cell, self._table.decimal) for cell in set(written) - spellings.keys()
            }
            column += map(spellings.__getitem__, written)
            if index in self._unnamed and len(spellings) > _MOST_UNNAMED_SPELLINGS:  # a measurement
                del self._cells[index]

    def trial_starts(self, rate_hz: float) -> list[int]:
        """The samples at which a column of trial numbers moves on."""
        if self._roles.trial not in self._cells:
            return []
        numbers = np.array(self._cells[self._roles.trial], object)
        starts = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        return starts.tolist() if len(numbers) > _SHORTEST_TRIAL_S * rate_hz * (len(starts) + 1) else []

    def markers(self, times_s: Floats, cuts: list[int]) -> Markers:
        """A label that holds over one of `cuts` is two events."""
        found = {}
        for index in (*self._roles.codes, *self._unnamed):
            if index in self._cells:
                found[self._roles.labels[index] or str(index + 1)] = list(self._events(index, times_s, cuts))
        labels = {index: self._roles.labels[index] for index in self._roles.codes}
        named = [label or str(index + 1) for index, label in labels.items() if zero_is_a_class(label)]
        markers = likeliest(found, self._options, named)
        warn_if_guessed(self._table.path, (event.label for events in markers.values() for event in events))
        return {**markers, PAUSES: self._pauses}

    def _events(self, index: int, times_s: Floats, cuts: list[int]) -> Iterator[Event]:
        label, column = self._roles.labels[index], _one_spelling(self._cells[index])
        codes = set(self._spellings[index].values())
        if index in self._unnamed and (len(codes) < 2 or any("." in code for code in codes)):
            return
        if not zero_is_a_class(label):
            if all(re.fullmatch(r"-?\d{1,15}", code) for code in codes):
                numbers, pauses = split_status(label, column.astype(np.int64), times_s, self._options)
                self._pauses += pauses
                numbers = without_offset(self._table.path, label, numbers, self._options)
                column = numbers.astype(str).astype(object)
            column[column == "0"] = ""
        events = held_events(column, times_s, "", cuts)
        if index in self._unnamed and len(events) > len(column) / 8:
            return
        for event in events:
            parts = event.label.split(":") if _JOINED.fullmatch(event.label) else [event.label]
            stated_s = self._stated_s(int(np.searchsorted(times_s, event.onset_s)))
            for part, duration_s in zip(parts, [*stated_s, *[0.0] * len(parts)], strict=False):
                yield Event(event.onset_s, duration_s or event.duration_s, part)

    def _stated_s(self, sample: int) -> Iterable[float]:
        cell = self._cells[self._roles.duration][sample] if self._roles.duration is not None else ""
        numbers = (to_number(part, self._table.decimal) for part in cell.split(":"))
        return [number if number is not None and 0 < number < np.inf else 0.0 for number in numbers]


def _one_spelling(codes: list[str]) -> NDArray[np.object_]:
    """So that a stray REST among rows of rest does not cut the trial in two."""
    usual: dict[str, str] = {}
    spelled = {code: usual.setdefault(plain_label(code), code) for code, _ in Counter(codes).most_common()}
    return np.array([spelled[code] for code in codes], object)
