"""CSV and the text exports of EmotivPRO, TestBench, OpenBCI and Muse."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.files import warn_if_guessed
from bci_stream.recordings.codes import held_events, is_marker_column
from bci_stream.recordings.columns import pick_eeg
from bci_stream.recordings.formats.cells import is_missing, is_text, stamps_in_seconds, to_number, to_stamps
from bci_stream.recordings.formats.rows import blocks_of_rows, to_numbers
from bci_stream.recordings.formats.table import MAX_COLUMNS, Table, find_table
from bci_stream.recordings.hints import Hints
from bci_stream.recordings.limits import check_size
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.tasks import plain_label
from bci_stream.recordings.timing import find_breaks, gaps_from, measure_rate_hz, sample_times_s
from bci_stream.recordings.units import mend_volts, microvolts_per

log = logging.getLogger(__name__)

_TIME = re.compile(
    r"(?:t|(?:date|lsl|unix|elapsed)?[ _]?time[ _]?(?:s|sec|ms|stamps?)?|seconds)(?:[\s_(\[:].*)?", re.I
)
_LABEL = re.compile(
    r"(?:(?:class|event)[ _])?labels?|class(?:[ _]?(?:name|id))?|target|y|condition|task|cue|annotations?"
    r"|(?:event|trial)[ _]?(?:name|type)",
    re.I,
)
# A bare "rate" must stand alone: a heart rate or a screen's refresh rate is not ours.
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sampling|\b(?:srate|fs|sfreq|(?:data|eeg) rate)\b"
    r"|(?<![a-z][ -])\brate\b|\btime(?=:\d+hz))"
    r"\W{0,8}(?:hz\W{0,8})?(?:eeg_)?(\d+(?:[.,]\d+)?)( ?khz)?",
    re.I,
)
_MOST_CLASSES = 12


class _Roles(NamedTuple):
    labels: list[str]
    time: int | None
    codes: list[int]  # label and marker columns


def read(path: Path, hints: Hints) -> Recording:
    table = find_table(path)
    stated_hz = _stated_hz(" ".join([table.title, *(table.headings or [])[:1]]))
    unnamed = table.headings is None or all(cell.isdigit() for cell in table.headings if cell)
    wide = unnamed and table.head_is_all and table.width > len(table.head)
    if table.width > MAX_COLUMNS or (wide and hints.channel_count() != table.width):
        return _read_by_row(table, hints, stated_hz)
    return _read_by_column(table, hints, stated_hz)


def _stated_hz(title: str) -> float | None:
    if (stated := _RATE.search(title)) is None:
        return None
    rate = float(stated[1].replace(",", "."))
    in_thousands = stated[2] or re.fullmatch(r"[1-9][.,]\d{3}", stated[1])  # 1,024 Hz: no EEG is that slow
    return round(rate * 1000, 6) if in_thousands else rate


def _read_by_row(table: Table, hints: Hints, stated_hz: float | None) -> Recording:
    """A row for each channel, perhaps with its name in the first cell."""
    rate_hz = hints.rate(table.path, stated_hz)
    labels: list[str] = []
    rows: list[Floats] = []
    named = int(is_text(table.head[0][0]) and is_text(table.head[-1][0]))
    for line, cells in table.rows():
        labels.append(cells[0] if named else "")
        rows.append(to_numbers(table, [(line, cells)], range(named, len(cells)))[0])
        check_size(table.path, len(rows[0]), len(rows))
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{table.path}, line {line}, has {len(rows[-1]):,} samples and the first channel has "
                f"{len(rows[0]):,}: the file is cut off or was edited. Copy or export it again."
            )
    picked, names = pick_eeg(table.path, labels, hints)
    samples_uv = np.stack([rows[index] for index in picked], axis=1)
    if np.isnan(samples_uv[-1]).all():  # a separator at the end of every row
        samples_uv = samples_uv[:-1]
    mend_volts(table.path, samples_uv)
    return Recording(samples_uv, rate_hz, names)


def _read_by_column(table: Table, hints: Hints, stated_hz: float | None) -> Recording:
    path = table.path
    roles = _roles_by_look(table, hints) if table.headings is None else _roles_by_name(table)
    possible = [index != roles.time and index not in roles.codes for index in range(len(roles.labels))]
    picked, names = pick_eeg(path, roles.labels, hints, possible)
    blocks, stamps = [], []
    codes: list[list[str]] = [[] for _ in roles.codes]
    spellings: dict[str, str] = {}
    for rows in blocks_of_rows(table, picked):
        blocks.append(to_numbers(table, rows, picked))
        check_size(path, len(blocks) * len(blocks[0]), len(picked))
        if roles.time is not None:
            stamps.append(to_stamps([cells[roles.time] for _, cells in rows], table.decimal))
        for column, index in zip(codes, roles.codes, strict=True):
            written = [cells[index] for _, cells in rows]
            spellings |= {cell: _code(cell, table.decimal) for cell in set(written) - spellings.keys()}
            column += map(spellings.__getitem__, written)
    if not blocks:
        raise InputError(f"{path} holds no samples. Record or export it again.")
    samples_uv = np.concatenate(blocks)
    del blocks
    _scale(table, samples_uv, picked)
    warn_if_guessed(path, spellings.values())

    stamps_s = (
        None if roles.time is None else stamps_in_seconds(np.concatenate(stamps), roles.labels[roles.time])
    )
    breaks = [] if stamps_s is None else find_breaks(stamps_s)
    rate_hz = hints.rate(path, stated_hz, None if stamps_s is None else measure_rate_hz(stamps_s, breaks))
    gaps = gaps_from(breaks, rate_hz)
    times_s = sample_times_s(len(samples_uv), rate_hz, gaps)
    events = []
    for column, index in zip(codes, roles.codes, strict=True):
        held = held_events(_one_spelling(column), times_s, rate_hz, "")
        zero_is_none = is_marker_column(roles.labels[index])
        events += [event for event in held if not (zero_is_none and event.label == "0")]
    return Recording(samples_uv, rate_hz, names, tuple(events), gaps)


def _roles_by_name(table: Table) -> _Roles:
    labels = (table.headings or [])[: table.width]
    if not labels[0] and len(labels) > 1:
        labels[0] = "index"  # as pandas and R write it
    time = next((index for index, label in enumerate(labels) if _TIME.fullmatch(label)), None)
    is_axis = {"x", "y", "z"} <= {label.lower() for label in labels}
    codes = [
        index
        for index, label in enumerate(labels)
        if is_marker_column(label) or (_LABEL.fullmatch(label) and not (is_axis and label.lower() == "y"))
    ]
    return _Roles(labels, time, codes)


def _roles_by_look(table: Table, hints: Hints) -> _Roles:
    """With no header, a first column that only rises is time, and a last one that holds still is labels."""
    width = table.width
    if "openbci" in table.title.lower():  # a sample index, the EEG, three accelerations, and times
        stated = re.search(r"channels\W*(\d+)", table.title, re.I)
        count = (
            int(stated[1]) if stated else max(count for count in (1, 4, 8, 16) if count <= max(width - 4, 1))
        )
        return _Roles(["" if 1 <= index <= count else "not used" for index in range(width)], None, [])
    labels = [""] * width
    if hints.channel_count() == width or width == 1:
        return _Roles(labels, None, [])
    first = to_stamps([row[0] for row in table.head], table.decimal)
    last = [_code(row[width - 1], table.decimal) if len(row) >= width else "" for row in table.head]
    end = to_stamps([row[width - 1] if len(row) >= width else "" for row in table.head], table.decimal)
    whole_layout = hints.profile and any(len(layout.columns) == width for layout in hints.profile.layouts)
    if whole_layout and hints.profile and width > len(hints.profile.channels) + 2:
        return _Roles(labels, None, [])
    is_time = _rises(first)
    if not is_time and _rises(end) and len(set(last)) > _MOST_CLASSES:
        log.warning(f"{table.path} has no header: taking its last column as time. If that is wrong, add one.")
        return _Roles(labels, width - 1, [])
    still = sum(map(str.__ne__, last, last[1:])) <= len(last) / 8 and not any("." in code for code in last)
    few = len(set(last)) <= min(_MOST_CLASSES, len(last) / 8) and not any("." in code for code in last)
    is_label = (any(map(is_text, last)) or still or few) and hints.channel_count() != width - is_time
    for found, role in ((is_time, "first column as time"), (is_label, "last column as labels")):
        if found:
            log.warning(f"{table.path} has no header: taking its {role}. If that is wrong, add a header.")
    return _Roles(labels, 0 if is_time else None, [width - 1] if is_label else [])


def _rises(stamps: Floats) -> bool:
    return len(stamps) >= 10 and bool((np.diff(stamps) >= 0).all() and stamps[-1] > stamps[0])


def _code(cell: str, decimal: str) -> str:
    """A label as the file spells it, but 769 for 769.000000."""
    if is_missing(cell) and cell.strip().lower() != "none":
        return ""
    number = to_number(cell, decimal)
    return str(int(number)) if number is not None and number.is_integer() else cell.strip()


def _one_spelling(codes: list[str]) -> NDArray[np.object_]:
    """So that a stray REST among rows of rest does not cut the trial in two."""
    usual: dict[str, str] = {}
    spelled = {code: usual.setdefault(plain_label(code), code) for code, _ in Counter(codes).most_common()}
    return np.array([spelled[code] for code in codes], object)


def _scale(table: Table, samples: Floats, picked: list[int]) -> None:
    scales = []
    for index in picked:
        heading = table.headings[index] if table.headings else ""
        unit = table.units[index] if index < len(table.units) else re.split(r"[\s_(\[]+", heading)[-1]
        scales.append(microvolts_per(unit.strip(" ()[]")))
    if any(scales):
        samples *= np.array([scale or 1.0 for scale in scales], np.float32)
    else:
        mend_volts(table.path, samples)
