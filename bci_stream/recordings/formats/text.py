"""CSV and the text exports of EmotivPRO, TestBench, OpenBCI, OpenViBE and Muse."""

import logging
import re
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.channels import electrode_of
from bci_stream.errors import InputError
from bci_stream.recordings.columns import is_only_marker_column, others, pick_eeg
from bci_stream.recordings.formats.cells import is_text, stamps_in_seconds, to_stamps
from bci_stream.recordings.formats.table import MAX_COLUMNS, Table, blocks_of_rows, find_table, to_numbers
from bci_stream.recordings.formats.text_columns import CodeColumns, find_roles, zero_is_a_class
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import NotARecordingError, Recording, check_size
from bci_stream.recordings.timing import (
    find_breaks,
    find_restarts,
    gaps_from,
    measure_rate_hz,
    sample_times_s,
)
from bci_stream.recordings.units import microvolts_per, scale_to_microvolts

log = logging.getLogger(__name__)

# A bare "rate" counts only with no word before it, so that "heart rate" and "refresh rate" do not match.
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sampling|\b(?:srate|fs|sfreq|(?:data|eeg) rate)\b"
    r"|(?<![a-z][ -])\brate\b|\btime(?=:\d+hz))"
    r"\W{0,8}(?:hz\W{0,8})?(?:eeg_)?(\d+(?:[.,]\d+)?)( ?khz)?",
    re.I,
)
# A lone V counts only after the word "unit". A unit with a value, "Battery (mV): 3900", never counts.
_TITLE_UNIT = re.compile(
    r"(?:\bunits?\b\W{0,8}|(?:\bin |[(\[])(?=\w\w)(?!\w+[)\]]? ?[:=] ?\d))(?=([^\W\d]+))", re.I
)
_PAUSE_S = 0.9  # a label that holds over a longer gap is two trials


def read(path: Path, options: ReadOptions) -> Recording:
    table = find_table(path)
    stated_hz = _stated_hz(" ".join([table.title, *(table.headings or [])[:1]]))
    unnamed = table.headings is None or all(cell.isdigit() for cell in table.headings if cell)
    wide = unnamed and table.head_is_all and table.width > len(table.head)
    try:
        if table.width > MAX_COLUMNS or (wide and options.channel_count() != table.width):
            return _read_by_row(table, options, stated_hz)
        return _read_by_column(table, options, stated_hz)
    except InputError as error:
        # A long table with electrodes in its header is a faulty recording. Others may be unrelated data.
        if any(map(electrode_of, table.headings or [])) and not table.head_is_all:
            raise
        raise NotARecordingError(str(error)) from error


def _stated_hz(title: str) -> float | None:
    stated = _RATE.search(title)
    if stated is None:
        return None
    rate = float(stated[1].replace(",", "."))
    # "1,024" is 1024 Hz, since no EEG is sampled at 1.024 Hz.
    in_thousands = stated[2] or re.fullmatch(r"[1-9][.,]\d{3}", stated[1])
    return round(rate * 1000, 6) if in_thousands else rate


def _read_by_row(table: Table, options: ReadOptions, stated_hz: float | None) -> Recording:
    """A row for each channel, perhaps with its name in the first cell."""
    rate_hz = options.rate(table.path, stated_hz)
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
    picked, names = pick_eeg(table.path, labels, options)
    samples_uv = np.stack([rows[index] for index in picked], axis=1)
    if np.isnan(samples_uv[-1]).all():  # a separator at the end of every row
        samples_uv = samples_uv[:-1]
    stated_uv = [_unit_in(labels[index]) or _unit_in_title(table) for index in picked]
    scale_to_microvolts(table.path, samples_uv, stated_uv, options.unit_uv)
    return Recording(samples_uv, rate_hz, names, left_out=others(labels, picked))


def _read_by_column(table: Table, options: ReadOptions, stated_hz: float | None) -> Recording:
    path, roles = table.path, find_roles(table, options)
    possible = [index not in (roles.time, roles.duration, *roles.codes) for index in range(len(roles.labels))]
    picked, names = pick_eeg(path, roles.labels, options, possible)
    codes = CodeColumns(table, roles, picked, options)
    blocks, stamps = [], []
    for rows in blocks_of_rows(table, picked):
        blocks.append(to_numbers(table, rows, picked))
        check_size(path, len(blocks) * len(blocks[0]), len(picked))
        codes.add(rows)
        if roles.time is not None:
            stamps.append(to_stamps([cells[roles.time] for _, cells in rows], table.decimal))
    if not blocks:
        raise InputError(f"{path} holds no samples. Record or export it again.")
    samples_uv = np.concatenate(blocks)
    del blocks

    stamps_s = None
    breaks: list[tuple[int, float]] = []
    if roles.time is not None:
        stamps_s, breaks = _read_times(path, np.concatenate(stamps), roles.labels[roles.time])
    measured_hz = None if stamps_s is None else measure_rate_hz(stamps_s, breaks)
    rate_hz = options.rate(path, stated_hz, measured_hz)
    scale_to_microvolts(path, samples_uv, [_unit_of(table, index) for index in picked], options.unit_uv)
    cuts = codes.trial_starts(rate_hz)
    if stamps_s is None and roles.trial is not None and "epoch" in roles.labels[roles.trial].casefold():
        breaks = [(sample, 0.0) for sample in cuts]
    cuts += [sample for sample, lost_s in breaks if not 0 < lost_s < _PAUSE_S]
    gaps = gaps_from(breaks, rate_hz)
    markers = codes.markers(sample_times_s(len(samples_uv), rate_hz, gaps), cuts)
    surely_codes = [
        i for i in roles.codes if is_only_marker_column(roles.labels[i]) or zero_is_a_class(roles.labels[i])
    ]
    used = {*picked, *surely_codes, roles.duration, None if stamps_s is None else roles.time}
    left_out = others(roles.labels, used)
    start_s = 0.0 if stamps_s is None else float(stamps_s[0])
    return Recording(
        samples_uv, rate_hz, names, gaps=gaps, markers=markers, left_out=left_out, start_s=start_s
    )


def _read_times(path: Path, stamps: Floats, heading: str) -> tuple[Floats | None, list[tuple[int, float]]]:
    """The time column in seconds (None if it is not time), and its breaks. Shuffled rows are refused."""
    known = stamps[np.isfinite(stamps)]
    back = -np.diff(known)[np.diff(known) < 0]
    is_reversed = len(back) > np.count_nonzero(np.diff(known) > 0) * 2
    # Jitter steps back by a few samples at most, and a shuffle by many.
    is_shuffled = len(back) > len(known) / 10 and np.median(back) > 25 * np.ptp(known) / len(known)
    if len(back) > 2 and (is_reversed or is_shuffled):
        raise InputError(
            f"{path}: its rows are not in time order, as {heading} steps back {len(back):,} times. "
            "Sort them by time, or export it again."
        )
    stamps_s = stamps_in_seconds(stamps, heading)
    if stamps_s is None:
        # A row counter does not show lost samples, but it does start again with each epoch.
        is_count = np.count_nonzero(np.diff(known) == 1) > 0.9 * len(stamps)
        steps_s = np.zeros(0)
        restarts = find_restarts(stamps) if is_count else []
        breaks = [(sample, 0.0) for sample in restarts]
    else:
        steps_s = np.diff(stamps_s)
        restarts = find_restarts(stamps_s)
        breaks = find_breaks(stamps_s)
    if restarts:
        log.warning(
            f"{path}: its time starts again at {len(restarts):,} rows, as in joined epochs, and each is read "
            "as a break. If the rows were sorted by another column, sort them by time."
        )
    elif (steps_s < 0).any():
        log.warning(
            f"{path}: its time steps back at {np.count_nonzero(steps_s < 0):,} rows, by up to "
            f"{-steps_s.min():.3g} s. The rows are read in the file's order."
        )
    return stamps_s, breaks


def _unit_of(table: Table, column: int) -> float | None:
    """From the row of units, or else the column's heading, or else the title."""
    in_row = _unit_in(table.units[column]) if column < len(table.units) else None
    return in_row or _unit_in(table.headings[column] if table.headings else "") or _unit_in_title(table)


def _unit_in(heading: str) -> float | None:
    return microvolts_per(re.split(r"[\s_(\[/]+", heading.strip(" ()[]"))[-1])


def _unit_in_title(table: Table) -> float | None:
    """As in "Units: mV", "in volts" or "(mV)". A title that names two units states none."""
    stated = {microvolts_per(word) for word in _TITLE_UNIT.findall(table.title)} - {None}
    return stated.pop() if len(stated) == 1 else None
