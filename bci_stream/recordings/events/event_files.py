"""Events that are saved in a file of their own, beside the recording."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.channels import electrode_of
from bci_stream.errors import InputError
from bci_stream.files import listing, printable, warn_if_guessed
from bci_stream.recordings.events.cues import LONGEST_OPEN_TRIAL_S, holds_cues
from bci_stream.recordings.events.markers import is_break
from bci_stream.recordings.formats.cells import decimal_mark, is_missing, to_number
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Markers, Recording
from bci_stream.recordings.sheets import Sheet, read_sheet, unit_of

log = logging.getLogger(__name__)

_EVENT_FILE = re.compile(r"(?:(.*)[._ -])?(?:events|intervalmarker)\.(?:edf|csv|tsv|txt)", re.I)
# These endings count only after a recording's name, since a recording may be called "eeg_with_markers.csv".
_MARKER_FILE = re.compile(r"(.+)[._ -](?:event|markers?|triggers?|annotations?)\.(?:csv|tsv|txt)", re.I)
# What B-Alert, BIDS, MNE and EmotivPRO (.md.pm.bp) add to a recording's name.
_RECORDING_PART = re.compile(r"(?:[._ -]signals)?(?:[._ -]raw)?$|_eeg$|(?:\.[a-z]{2})+$", re.I)
_TIMES = {
    "onset": ("onset", "latency", "onset_time", "start", "start_time", "time", "sample", "timestamp"),
    "duration": ("duration", "dur", "length", "trial_duration"),
    "end": ("end", "end_time", "stop", "offset"),
}
_LABELS = (
    "label", "trial_type", "marker_value", "marker", "value", "event", "description", "condition", "class",
    "event_type", "type", "code", "trigger",
)  # fmt: skip
_NEEDS = f"It needs the columns onset (seconds) and label ({listing(_LABELS)}), and no EEG."
_TOO_LONG_RATIO = 20  # durations this many times the interval between events are not in seconds


def is_event_file(path: Path) -> bool:
    return _EVENT_FILE.fullmatch(path.name) is not None


def events_beside(path: Path, recording: Recording, options: ReadOptions) -> Markers:
    """From NAME.Events.edf (B-Alert), NAME_events.tsv (BIDS) or NAME_intervalMarker.csv (EmotivPRO)."""
    problems = []
    beside = _files_beside(path)
    for other in beside:
        try:
            if other.suffix.lower() == ".edf":
                events, column = _read_edf(other, path, options), None
            else:
                events, column = _read_table(other, recording, options)
        except (OSError, ValueError) as error:
            problems.append(f"The events in {other} are not used. {error}")
            continue
        unread = [each.name for each in beside if each != other]
        if unread:
            log.warning(f"{path}: its events are read from {other.name}, and not from {listing(unread)}.")
        if events and 0.1 < abs(recording.start_s) < recording.duration_s:
            log.warning(
                f"{path}: its time column starts at {recording.start_s:g} s, and the times in {other.name} "
                "are taken from its first sample. If they are on the same clock, take that off them."
            )
        return {f"column {column}" if column else f"file {other.name}": events}
    for problem in problems:
        log.warning(problem)
    return {}


def _files_beside(path: Path) -> list[Path]:
    """The recording's events files, tables first."""
    try:
        siblings = [] if is_event_file(path) else sorted(path.parent.iterdir())
    except OSError:
        return []
    recordings = [other for other in siblings if other.suffix == path.suffix and not is_event_file(other)]
    # A bare Events.edf can only be matched to a recording that is alone in its folder.
    alone = len(recordings) == 1
    stems = {path.stem.casefold(), _RECORDING_PART.sub("", path.stem).casefold()}
    if alone:
        stems.add("")
    beside = [other for other in siblings if _named_after(other, _EVENT_FILE, _MARKER_FILE) in stems]
    if alone and not beside:
        taken = {other.stem.casefold() for other in siblings}
        for other in siblings:
            if is_event_file(other) and _named_after(other, _EVENT_FILE) not in taken:
                name = f"{path.stem}.events{other.suffix}"
                log.warning(f"{path}: passed over {other.name}. If it belongs to it, rename it {name}.")
    return sorted(beside, key=lambda other: other.suffix.lower() == ".edf")


def _named_after(path: Path, *patterns: re.Pattern[str]) -> str | None:
    """The recording's name within an events file's name: "" for a bare events.csv, None for other files."""
    for pattern in patterns:
        parts = pattern.fullmatch(path.name)
        if parts:
            return (parts[1] or "").casefold()
    return None


def _read_edf(path: Path, recording_path: Path, options: ReadOptions) -> list[Event]:
    from bci_stream.recordings.formats.edf import read_events

    events = read_events(path, recording_path, options)
    if not events:
        raise InputError(
            "It has no EDF+ annotations and no marker signal. Export its events with B-Alert Lab, "
            f"and save them as {path.with_suffix('.csv').name} with the columns onset (seconds) and label."
        )
    return events


def _read_table(path: Path, recording: Recording, options: ReadOptions) -> tuple[list[Event], str | None]:
    """The events, and the heading of their labels if --markers named it."""
    sheet = _read_every_column(path)
    names = _label_columns(path, sheet, options)
    decimal = decimal_mark([[row[name] for name in _TIMES] for _, row in sheet.rows])
    labels, numbers, bad_rows = [], [], list(sheet.bad_rows)
    for line, row in sheet.rows:
        texts = [row[name] for name in names if not is_missing(row[name])]
        breaks = [row[name] for name in _LABELS if is_break(row[name])]
        label = next(iter(breaks + texts), None)
        onset, duration, end = (to_number(row[name], decimal) for name in _TIMES)
        if label is None:
            bad_rows.append(f"line {line} has no label")
        elif onset is None or not math.isfinite(onset):
            bad_rows.append(f"line {line} has '{printable(row['onset'], 30)}' where seconds belong")
        elif duration is None:
            bad_rows.append(f"line {line} has '{printable(row['duration'], 30)}' where seconds belong")
        else:
            labels.append(label)
            numbers.append((onset, duration, math.nan if end is None else end))
    onsets_s, durations_s = _in_seconds(path, sheet, np.array(numbers).reshape(-1, 3), recording)
    if bad_rows:
        log.warning(f"{path}: left out {len(bad_rows)} of its rows: {'; '.join(bad_rows[:5])}.")
    unread = [name for name in sheet.headings if name not in (*_TIMES, *_LABELS, *names)]
    if unread and not durations_s.any():
        log.warning(f"{path} gives no durations. Its columns {listing(unread, 12)} are not used.")
    warn_if_guessed(path, labels)
    events = list(map(Event, onsets_s.tolist(), durations_s.tolist(), labels))
    headings = [sheet.headings[name] for name in names]
    return events, next(filter(options.names_markers, headings), None)


def _read_every_column(path: Path) -> Sheet:
    """Read the sheet, keeping unrecognised columns too, under their headings as written."""
    columns = _TIMES | {name: (name,) for name in _LABELS}
    sheet = read_sheet(path, columns, [["onset"], _LABELS]) or read_sheet(path, columns, [["onset"]])
    if sheet is None or any(map(electrode_of, sheet.unused)):
        raise InputError(_NEEDS)
    rows = [(line, others | row) for (line, row), others in zip(sheet.rows, sheet.unused_cells, strict=True)]
    return replace(sheet, rows=rows, headings={name: name for name in sheet.unused} | sheet.headings)


def _label_columns(path: Path, sheet: Sheet, options: ReadOptions) -> list[str]:
    """The columns to take each row's label from, best first. A column that holds cues is best."""
    others = [name for name in sheet.headings if name not in (*_TIMES, *_LABELS)]
    usual = [name for name in _LABELS if name in sheet.headings]
    wanted = [name for name in (*usual, *others) if options.names_markers(sheet.headings[name])]
    if wanted:
        return wanted
    cells = {
        name: {row[name] for _, row in sheet.rows if not is_missing(row[name])} for name in usual + others
    }
    filled = [name for name in usual if cells[name]]
    best = next((name for name in filled if holds_cues(cells[name], options.label_map())), None)
    # Under an unrecognised heading, only class names count as cues: numbers there may be responses.
    worded = [] if best else [name for name in others if holds_cues(cells[name], {})]
    if not usual and not worded:
        raise InputError(_NEEDS)
    if worded and filled:
        log.warning(
            f"{path}: passed over its column {listing(worded)}. If it holds the cues, give --markers."
        )
    elif best and best != filled[0]:
        log.warning(f"{path}: its cues are read from the column {best}, as {filled[0]} holds none.")
    elif len(worded) > 1:
        log.warning(f"{path}: of {listing(worded)}, the first is read as the cues. --markers picks another.")
    return sorted(filled, key=lambda name: name != best) or worded[:1]


def _in_seconds(path: Path, sheet: Sheet, numbers: Floats, recording: Recording) -> tuple[Floats, Floats]:
    """Onsets and durations, from (rows, 3) of onset, duration and end in the units of their headings."""
    onset_unit, duration_unit, end_unit = (unit_of(sheet.headings.get(name, "")) for name in _TIMES)
    onsets_s = _clock_s(numbers[:, 0], onset_unit, recording)
    stated = numbers[numbers[:, 1] > 0, 1]
    steps_s = np.diff(np.unique(onsets_s))
    usual_step_s = float(np.median(steps_s)) if len(steps_s) else math.inf
    too_long_s = max(_TOO_LONG_RATIO * usual_step_s, LONGEST_OPEN_TRIAL_S)
    if not duration_unit and len(stated) > 2 and np.median(stated) > too_long_s:
        duration_unit = "samples" if onset_unit.startswith("sample") else "milliseconds"
        log.warning(
            f"{path}: its durations are far too long for seconds, so they are read as {duration_unit}. "
            'If that is wrong, put the unit in the heading, as in "duration (s)".'
        )
    durations_s = numbers[:, 1] / _per_second(duration_unit, recording)
    to_end_s = _clock_s(numbers[:, 2], end_unit or onset_unit, recording) - onsets_s
    durations_s = np.where((durations_s > 0) & (durations_s < math.inf), durations_s, to_end_s)
    return onsets_s, np.where((durations_s > 0) & (durations_s < math.inf), durations_s, 0.0)


def _clock_s(times: Floats, unit: str, recording: Recording) -> Floats:
    """Convert to the recording's clock. A time in samples omits what was lost in gaps, so that is added."""
    times_s: Floats = times / _per_second(unit, recording)
    if unit.startswith("sample") and recording.gaps:
        samples, resumes_s = np.array([(0, 0.0), *recording.gaps]).T
        piece = (np.searchsorted(samples, times, "right") - 1).clip(0)
        times_s += (resumes_s - samples / recording.rate_hz)[piece]
    return times_s


def _per_second(unit: str, recording: Recording) -> float:
    if unit.startswith("sample"):
        return recording.rate_hz
    return 1e3 if unit.startswith("m") else 1.0
