"""The columns of a text table that are not EEG: which hold times, labels or markers, and their events."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats
from bci_stream.files import warn_if_guessed
from bci_stream.recordings.columns import is_marker_column, is_unexplained
from bci_stream.recordings.events.codes import PAUSES, held_events, likeliest, split_status, without_offset
from bci_stream.recordings.events.labels import plain_label
from bci_stream.recordings.formats.cells import code_of, is_text, to_number, to_stamps
from bci_stream.recordings.formats.table import Row, Table
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Markers

log = logging.getLogger(__name__)

_TIME = re.compile(
    r"(?:t|(?:date|lsl|unix|elapsed)?[ _]?time[ _]?(?:s|sec|ms|stamps?)?|seconds)(?:[\s_(\[:].*)?", re.I
)
_LABEL = re.compile(
    r"(?:(?:class|event)[ _])?labels?|class(?:[ _]?(?:name|id))?|target|y|condition|task|cue|annotations?"
    r"|(?:event|trial)[ _]?(?:name|type)",
    re.I,
)
_TRIAL_NUMBER = re.compile(r"(?:epoch|trial)(?:[ _]?(?:id|index|n|no|nr|num|number))?", re.I)
_DURATION = re.compile(r"(?:(?:event|marker|trial|cue|stim)[ _]?)?duration(?:[ _]?\(?s\)?)?", re.I)
_MOST_CLASSES = 12
_MOST_UNNAMED_SPELLINGS = 64  # an unexplained column with more distinct values is a measurement
_SHORTEST_TRIAL_S = 0.9  # OpenViBE's Epoch column counts blocks of samples, which are shorter
_JOINED = re.compile(r"\d+(?::\d+)+")  # OpenViBE's way of putting several codes on one sample


class Roles(NamedTuple):
    labels: list[str]
    time: int | None
    codes: list[int]  # label and marker columns
    trial: int | None = None  # a number that tells one trial from the next
    duration: int | None = None  # of the marker in the same row


def find_roles(table: Table, options: ReadOptions) -> Roles:
    return _roles_by_content(table, options) if table.headings is None else _roles_by_name(table, options)


def zero_is_a_class(label: str) -> bool:
    """Whether 0 is a class in this column, as in a column of labels. In a marker column, 0 is no marker."""
    return not label or _LABEL.fullmatch(label) is not None


def _roles_by_name(table: Table, options: ReadOptions) -> Roles:
    labels = (table.headings or [])[: table.width]
    if not labels[0] and len(labels) > 1:
        labels[0] = "index"  # as pandas and R write it
    time = _first_match(_TIME, labels)
    is_axis = {"x", "y", "z"} <= {label.lower() for label in labels}
    codes = [
        index
        for index, label in enumerate(labels)
        if options.names_markers(label)
        or is_marker_column(label)
        or (_LABEL.fullmatch(label) and not (is_axis and label.lower() == "y"))
    ]
    return Roles(labels, time, codes, _first_match(_TRIAL_NUMBER, labels), _first_match(_DURATION, labels))


def _first_match(pattern: re.Pattern[str], labels: list[str]) -> int | None:
    return next((index for index, label in enumerate(labels) if pattern.fullmatch(label)), None)


def _roles_by_content(table: Table, options: ReadOptions) -> Roles:
    """With no header, a first column that only rises is time, and a last that seldom changes is labels."""
    width = table.width
    if "openbci" in table.title.lower():  # a sample index, the EEG, three accelerations, and times
        stated = re.search(r"channels\W*(\d+)", table.title, re.I)
        if stated:
            count = int(stated[1])
        else:
            count = max(count for count in (1, 4, 8, 16) if count <= max(width - 4, 1))
        return Roles(["" if 1 <= index <= count else "not used" for index in range(width)], None, [])
    labels = [""] * width
    if options.channel_count() == width or width == 1:
        return Roles(labels, None, [])
    first = to_stamps([row[0] for row in table.head], table.decimal)
    last_cells = [row[width - 1] if len(row) >= width else "" for row in table.head]
    last = [code_of(cell, table.decimal) for cell in last_cells]
    profile = options.profile
    has_vendor_width = profile and any(len(layout.columns) == width for layout in profile.layouts)
    if profile and has_vendor_width and width > len(profile.channels) + 2:
        return Roles(labels, None, [])
    is_time = _rises(first)
    if not is_time and _rises(to_stamps(last_cells, table.decimal)) and len(set(last)) > _MOST_CLASSES:
        log.warning(f"{table.path} has no header: taking its last column as time. If that is wrong, add one.")
        return Roles(labels, width - 1, [])
    seldom_changes = sum(before != after for before, after in pairwise(last)) <= len(last) / 8
    has_few_values = len(set(last)) <= min(_MOST_CLASSES, len(last) / 8)
    are_codes = (seldom_changes or has_few_values) and not any("." in code for code in last)
    is_label = (any(map(is_text, last)) or are_codes) and options.channel_count() != width - is_time
    for found, role in ((is_time, "first column as time"), (is_label, "last column as labels")):
        if found:
            log.warning(f"{table.path} has no header: taking its {role}. If that is wrong, add a header.")
    return Roles(labels, 0 if is_time else None, [width - 1] if is_label else [])


def _rises(stamps: Floats) -> bool:
    return len(stamps) >= 10 and bool((np.diff(stamps) >= 0).all() and stamps[-1] > stamps[0])


class CodeColumns:
    """Collects the columns that may hold codes, a block of rows at a time, and turns them into events."""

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
            written = [cells[index] for _, cells in rows]
            spellings = self._spellings[index]
            for cell in set(written) - spellings.keys():
                spellings[cell] = code_of(cell, self._table.decimal)
            column += [spellings[cell] for cell in written]
            if index in self._unnamed and len(spellings) > _MOST_UNNAMED_SPELLINGS:
                del self._cells[index]

    def trial_starts(self, rate_hz: float) -> list[int]:
        """The samples at which the column of trial numbers changes."""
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
        label = self._roles.labels[index]
        column = _one_spelling(self._cells[index])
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
            for part, duration_s in zip(parts, chain(stated_s, repeat(0.0)), strict=False):
                yield Event(event.onset_s, duration_s or event.duration_s, part)

    def _stated_s(self, sample: int) -> Iterable[float]:
        cell = self._cells[self._roles.duration][sample] if self._roles.duration is not None else ""
        numbers = (to_number(part, self._table.decimal) for part in cell.split(":"))
        return [number if number is not None and 0 < number < np.inf else 0.0 for number in numbers]


def _one_spelling(codes: list[str]) -> NDArray[np.object_]:
    """Give each label its commonest spelling, so a stray REST among rows of rest cannot split a trial."""
    usual: dict[str, str] = {}
    spelled = {code: usual.setdefault(plain_label(code), code) for code, _ in Counter(codes).most_common()}
    return np.array([spelled[code] for code in codes], object)
