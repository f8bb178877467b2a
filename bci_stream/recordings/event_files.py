"""Events that are saved in a file of their own, beside the recording."""

import logging
import math
import re
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.files import listing, printable, warn_if_guessed
from bci_stream.recordings.formats.cells import decimal_mark, is_missing, to_number
from bci_stream.recordings.recording import Event
from bci_stream.recordings.sheets import read_sheet

log = logging.getLogger(__name__)

_EVENT_FILE = re.compile(r"(?:(.*)[._ -])?(?:events|intervalmarker)\.(edf|csv|tsv)", re.I)
_RECORDING_PART = re.compile(r"(?:[._ -]signals)?(?:[._ -]raw)?$|_eeg$|\.md$", re.I)
_COLUMNS = {
    "onset": ("onset", "latency"),
    "duration": ("duration",),
    "label": ("label", "trial_type", "marker_value", "marker", "value", "event"),
}


def is_event_file(path: Path) -> bool:
    return _EVENT_FILE.fullmatch(path.name) is not None


def events_beside(path: Path) -> list[Event]:
    """From NAME.Events.edf (B-Alert), NAME_events.tsv (BIDS) or NAME_intervalMarker.csv (EmotivPRO)."""
    if is_event_file(path):
        return []
    try:
        siblings = sorted(path.parent.iterdir())
    except OSError:
        return []
    # A bare Events.edf can only be matched to a recording that is alone in its folder.
    alone = sum(other.suffix == path.suffix and not is_event_file(other) for other in siblings) == 1
    stems = {path.stem.casefold(), _RECORDING_PART.sub("", path.stem).casefold(), *([""] if alone else [])}
    beside = [
        other
        for other in siblings
        if (parts := _EVENT_FILE.fullmatch(other.name)) and (parts[1] or "").casefold() in stems
    ]
    problems = []
    for other in sorted(beside, key=lambda other: other.suffix.lower() == ".edf"):
        try:
            return _read_edf(other, path) if other.suffix.lower() == ".edf" else _read_table(other)
        except (OSError, ValueError) as error:
            problems.append(f"The events in {other} are not used. {error}")
    for problem in problems:
        log.warning(problem)
    return []


def _read_edf(path: Path, recording_path: Path) -> list[Event]:
    from bci_stream.recordings.formats.edf import read_events

    if not (events := read_events(path, recording_path)):
        raise InputError(
            "It has no EDF+ annotations and no marker signal. Export its events with B-Alert Lab, "
            f"and save them as {path.with_suffix('.csv').name} with the columns onset (seconds) and label."
        )
    return events


def _read_table(path: Path) -> list[Event]:
    rows = read_sheet(path, _COLUMNS, required=("onset", "label"))
    if rows is None:
        raise InputError(f"It needs the columns onset (seconds) and label ({listing(_COLUMNS['label'])}).")
    decimal = decimal_mark([(row["onset"], row["duration"]) for _, row in rows])
    warn_if_guessed(path, (row["label"] for _, row in rows))
    events = []
    for line, row in rows:
        if is_missing(row["label"]):
            continue
        onset_s = _seconds(row["onset"], decimal, line)
        duration_s = 0.0 if is_missing(row["duration"]) else _seconds(row["duration"], decimal, line)
        events.append(Event(onset_s, max(duration_s, 0.0), row["label"]))
    return events


def _seconds(cell: str, decimal: str, line: int) -> float:
    seconds = to_number(cell, decimal)
    if seconds is None or not math.isfinite(seconds):
        raise InputError(f"Line {line} has '{printable(cell)}' where seconds belong. Correct it.")
    return seconds
