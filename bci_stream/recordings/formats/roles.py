"""What each column of a text table is for, beside the EEG."""

import logging
import re
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.recordings.columns import is_marker_column
from bci_stream.recordings.formats.cells import code_of, is_text, to_stamps
from bci_stream.recordings.formats.table import Table
from bci_stream.recordings.options import ReadOptions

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


class Roles(NamedTuple):
    labels: list[str]
    time: int | None
    codes: list[int]  # label and marker columns
    trial: int | None = None  # a number that tells one trial from the next
    duration: int | None = None  # of the marker in the same row


def find_roles(table: Table, options: ReadOptions) -> Roles:
    return _roles_by_look(table, options) if table.headings is None else _roles_by_name(table, options)


def zero_is_a_class(label: str) -> bool:
    """In a column of labels it is. In a column of markers, 0 means none."""
    return not label or _LABEL.fullmatch(label) is not None


def _roles_by_name(table: Table, options: ReadOptions) -> Roles:
    labels = (table.headings or [])[: table.width]
    if not labels[0] and len(labels) > 1:
        labels[0] = "index"  # as pandas and R write it
    time = next((index for index, label in enumerate(labels) if _TIME.fullmatch(label)), None)
    is_axis = {"x", "y", "z"} <= {label.lower() for label in labels}
    codes = [
        index
        for index, label in enumerate(labels)
        if options.names_markers(label)
        or is_marker_column(label)
        or (_LABEL.fullmatch(label) and not (is_axis and label.lower() == "y"))
    ]
    trial, duration = (
        next((index for index, label in enumerate(labels) if pattern.fullmatch(label)), None)
        for pattern in (_TRIAL_NUMBER, _DURATION)
    )
    return Roles(labels, time, codes, trial, duration)


def _roles_by_look(table: Table, options: ReadOptions) -> Roles:
    """With no header, a first column that only rises is time, and a last one that holds still is labels."""
    width = table.width
    if "openbci" in table.title.lower():  # a sample index, the EEG, three accelerations, and times
        stated = re.search(r"channels\W*(\d+)", table.title, re.I)
        count = (
            int(stated[1]) if stated else max(count for count in (1, 4, 8, 16) if count <= max(width - 4, 1))
        )
        return Roles(["" if 1 <= index <= count else "not used" for index in range(width)], None, [])
    labels = [""] * width
    if options.channel_count() == width or width == 1:
        return Roles(labels, None, [])
    first = to_stamps([row[0] for row in table.head], table.decimal)
    last_cells = [row[width - 1] if len(row) >= width else "" for row in table.head]
    last, end = [code_of(cell, table.decimal) for cell in last_cells], to_stamps(last_cells, table.decimal)
    whole_layout = options.profile and any(len(layout.columns) == width for layout in options.profile.layouts)
    if whole_layout and options.profile and width > len(options.profile.channels) + 2:
        return Roles(labels, None, [])
    is_time = _rises(first)
    if not is_time and _rises(end) and len(set(last)) > _MOST_CLASSES:
        log.warning(f"{table.path} has no header: taking its last column as time. If that is wrong, add one.")
        return Roles(labels, width - 1, [])
    still = sum(map(str.__ne__, last, last[1:])) <= len(last) / 8
    few = len(set(last)) <= min(_MOST_CLASSES, len(last) / 8)
    are_codes = (still or few) and not any("." in code for code in last)
    is_label = (any(map(is_text, last)) or are_codes) and options.channel_count() != width - is_time
    for found, role in ((is_time, "first column as time"), (is_label, "last column as labels")):
        if found:
            log.warning(f"{table.path} has no header: taking its {role}. If that is wrong, add a header.")
    return Roles(labels, 0 if is_time else None, [width - 1] if is_label else [])


def _rises(stamps: Floats) -> bool:
    return len(stamps) >= 10 and bool((np.diff(stamps) >= 0).all() and stamps[-1] > stamps[0])
