"""Events that are saved in a file of their own, beside the recording."""

import logging
import math
import re
from pathlib import Path

from bci_stream.devices.channels import electrode_of
from bci_stream.errors import InputError
from bci_stream.files import listing, printable, warn_if_guessed
from bci_stream.recordings.cues import holds_cues
from bci_stream.recordings.formats.cells import decimal_mark, is_missing, to_number
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.recording import Event, Markers
from bci_stream.recordings.sheets import Sheet, read_sheet, unit_of

log = logging.getLogger(__name__)

_EVENT_FILE = re.compile(r"(?:(.*)[._ -])?(?:events|intervalmarker)\.(?:edf|csv|tsv|txt)", re.I)
# A recording may be called "eeg_with_markers.csv", so these count only beside one that they are named after.
_MARKER_FILE = re.compile(r"(.+)[._ -](?:event|markers?|triggers?|annotations?)\.(?:csv|tsv|txt)", re.I)
# What B-Alert, BIDS, MNE and EmotivPRO (.md.pm.bp) add to a recording's name.
_RECORDING_PART = re.compile(r"(?:[._ -]signals)?(?:[._ -]raw)?$|_eeg$|(?:\.[a-z]{2})+$", re.I)
_TIMES = {
    "onset": ("onset", "latency", "onset_time", "start", "start_time", "time", "sample", "timestamp"),
    "duration": ("duration", "dur", "length"),
    "end": ("end", "end_time", "stop", "offset"),
}
_LABELS = (
    "label", "trial_type", "marker_value", "marker", "value", "event", "description", "condition", "class",
    "event_type", "type", "code", "trigger",
)  # fmt: skip


def is_event_file(path: Path) -> bool:
    return _EVENT_FILE.fullmatch(path.name) is not None


def events_beside(path: Path, rate_hz: float, options: ReadOptions) -> Markers:
    """From NAME.Events.edf (B-Alert), NAME_events.tsv (BIDS) or NAME_intervalMarker.csv (EmotivPRO)."""
    problems = []
    for other in (beside := _files_beside(path)):
        try:
            is_edf = other.suffix.lower() == ".edf"
            events = _read_edf(other, path, options) if is_edf else _read_table(other, rate_hz, options)
        except (OSError, ValueError) as error:
            problems.append(f"The events in {other} are not used. {error}")
            continue
        if unread := [each.name for each in beside if each != other]:
            log.warning(f"{path}: its events are read from {other.name}, and not from {listing(unread)}.")
        column = next(filter(options.names_markers, _LABELS), None)
        return {f"column {column}" if column and events else f"file {other.name}": events}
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
    stems = {path.stem.casefold(), _RECORDING_PART.sub("", path.stem).casefold(), *([""] if alone else [])}
    beside = [
        other
        for other in siblings
        if (parts := _EVENT_FILE.fullmatch(other.name) or _MARKER_FILE.fullmatch(other.name))
        and (parts[1] or "").casefold() in stems
    ]
    if alone and not beside:
        taken = {other.stem.casefold() for other in siblings}
        for other in siblings:
            if (parts := _EVENT_FILE.fullmatch(other.name)) and (parts[1] or "").casefold() not in taken:
                name = f"{path.stem}.events{other.suffix}"
                log.warning(f"{path}: passed over {other.name}. If it belongs to it, rename it {name}.")
    return sorted(beside, key=lambda other: other.suffix.lower() == ".edf")


def _read_edf(path: Path, recording_path: Path, options: ReadOptions) -> list[Event]:
    from bci_stream.recordings.formats.edf import read_events

    if not (events := read_events(path, recording_path, options)):
        raise InputError(
            "It has no EDF+ annotations and no marker signal. Export its events with B-Alert Lab, "
            f"and save them as {path.with_suffix('.csv').name} with the columns onset (seconds) and label."
        )
    return events


def _read_table(path: Path, rate_hz: float, options: ReadOptions) -> list[Event]:
    sheet = read_sheet(path, _TIMES | {name: (name,) for name in _LABELS}, required=(["onset"], _LABELS))
    if sheet is None or any(map(electrode_of, sheet.unused)):
        raise InputError(f"It needs the columns onset (seconds) and label ({listing(_LABELS)}), and no EEG.")
    names = _label_columns(path, sheet, options)
    decimal = decimal_mark([[row[name] for name in _TIMES] for _, row in sheet.rows])
    scales = {name: _per_second(sheet.headings.get(name, ""), rate_hz) for name in _TIMES}
    events, bad_rows = [], list(sheet.bad_rows)
    for line, row in sheet.rows:
        label = next((row[name] for name in names if not is_missing(row[name])), None)
        times = {name: to_number(row[name], decimal) for name in _TIMES}
        onset_s, duration_s, end_s = ((times[name] or 0.0) / scales[name] for name in _TIMES)
        if label is None:
            bad_rows.append(f"line {line} has no label")
        elif times["onset"] is None or not math.isfinite(onset_s):
            bad_rows.append(f"line {line} has '{printable(row['onset'], 30)}' where seconds belong")
        elif times["duration"] is None:
            bad_rows.append(f"line {line} has '{printable(row['duration'], 30)}' where seconds belong")
        else:
            duration_s = next((s for s in (duration_s, end_s - onset_s) if 0 < s < math.inf), 0.0)
            events.append(Event(onset_s, duration_s, label))
    if bad_rows:
        log.warning(f"{path}: left out {len(bad_rows)} of its rows: {'; '.join(bad_rows[:5])}.")
    if sheet.unused and not any(event.duration_s for event in events):
        log.warning(f"{path} gives no durations. Its columns {listing(sheet.unused, 12)} are not used.")
    warn_if_guessed(path, (event.label for event in events))
    return events


def _label_columns(path: Path, sheet: Sheet, options: ReadOptions) -> list[str]:
    """The columns to take each row's label from, best first: one that holds cues, if any does."""
    names = [name for name in _LABELS if name in sheet.headings]
    if wanted := [name for name in _LABELS if options.names_markers(name)]:
        return [name for name in wanted if name in names]
    cells = {name: {row[name] for _, row in sheet.rows if not is_missing(row[name])} for name in names}
    filled = [name for name in names if cells[name]]
    best = next((name for name in filled if holds_cues(cells[name], options.label_map())), None)
    if best and best != filled[0]:
        log.warning(f"{path}: its cues are read from the column {best}, as {filled[0]} holds none.")
    return sorted(filled, key=lambda name: name != best)


def _per_second(heading: str, rate_hz: float) -> float:
    unit = unit_of(heading)
    return 1e3 if unit.startswith("m") else rate_hz if unit.startswith("sample") else 1.0
