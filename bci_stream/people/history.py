"""A person's sessions: the record of each, and tables of them all."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, NonNegativeFloat, NonNegativeInt

from bci_stream.errors import InputError
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.people.documents import Document, Fields, read_document
from bci_stream.people.folder import Person
from bci_stream.recordings.events.labels import task_classes
from bci_stream.trials.confounds import Kind as Confounding
from bci_stream.trials.past import KEPT_TRIALS, PastTrial

Share = Annotated[float, Field(ge=0, le=1)]
Kind = Literal["run", "predict", "calibrate"]


class Rhythm(Fields):
    """The power of one band at one electrode, as a geometric mean over seconds of good signal."""

    channel: str
    band: str
    rest_uv2: NonNegativeFloat | None  # None where the session had too little idle time
    # For each action: -0.3 is 30% less power than at rest, or, with no rest, than in all trials together.
    change: dict[str, float]


class SessionRecord(Document):
    """The same fields are in the session's file, in `history --json` and on the page."""

    started: AwareDatetime
    kind: Kind
    task: str
    device: str
    channels: tuple[str, ...]
    source: str = ""  # the stream, or the files
    learning: bool = False
    started_from: str = ""  # the name of a model
    kept_model: int | None = None  # the number of the model that the session left
    seconds: NonNegativeFloat = 0.0
    trials: NonNegativeInt = 0  # that were scored
    accuracy: Share | None = None  # balanced, of decisions; for `calibrate`, of held-out windows
    chance: tuple[Share, Share] | None = None  # guessing lands in this range 95% of the time
    commands: NonNegativeInt = 0
    idle_s: NonNegativeFloat = 0.0
    false_commands: NonNegativeInt | None = None  # None with no cues, which alone tell when one was meant
    false_per_minute: NonNegativeFloat | None = None
    rhythms: tuple[Rhythm, ...] = ()
    confounds: tuple[Confounding, ...] = ()  # `notes` has the evidence for each
    notes: tuple[str, ...] = ()
    last_trials: tuple[PastTrial, ...] = ()  # for selections and triggers; only in the file


log = logging.getLogger(__name__)

Sessions = dict[int, SessionRecord]  # by number, oldest first


def session_paths(person: Person) -> dict[int, Path]:
    numbered = (path for path in person.sessions.glob("*.json") if path.stem.isdecimal())
    return dict(sorted((int(path.stem), path) for path in numbered))


def next_session_path(person: Person) -> Path:
    return person.sessions / f"{max(session_paths(person), default=0) + 1:04d}.json"


def read_sessions(person: Person) -> Sessions:
    sessions = {}
    for count, path in session_paths(person).items():
        try:
            sessions[count] = read_document(path, SessionRecord)
        except InputError as error:
            log.warning(f"{error} That session is left out.")
    return sessions


def last_task(person: Person) -> str | None:
    """That of the newest session whose record can be read."""
    for path in reversed(session_paths(person).values()):
        with suppress(InputError):
            return "-".join(task_classes(read_document(path, SessionRecord).task))
    return None


def past_trials(person: Person | None, task: str, channels: Sequence[str]) -> list[PastTrial]:
    """The person's newest cued trials with this task and these electrodes, oldest first."""
    trials: list[PastTrial] = []
    for path in reversed(session_paths(person).values()) if person else ():
        with suppress(InputError):
            record = read_document(path, SessionRecord)
            if record.task == task and set(record.channels) == set(channels):
                trials = [*record.last_trials, *trials]
        if len(trials) >= KEPT_TRIALS:
            break
    return trials[-KEPT_TRIALS:]


def history(person: Person) -> list[dict[str, Any]]:
    """What `history --json` prints."""
    return [
        {"sitting": count, **record.model_dump(mode="json", exclude={"format", "last_trials"})}
        for count, record in read_sessions(person).items()
    ]


def sessions_table(sessions: Sessions) -> Table:
    header = [
        "Session",
        "Started",
        "Kind",
        "Task",
        "Minutes",
        "Trials",
        "Accuracy",
        "Chance",
        "False/min",
        "Model",
    ]
    rows = [
        [
            str(count),
            f"{each.started:%Y-%m-%d %H:%M}",
            f"{each.kind}, learning" if each.learning else each.kind,
            each.task,
            number(each.seconds / 60, 1),
            str(each.trials),
            percent(each.accuracy),
            percent_range(each.chance) if each.chance else "-",
            number(each.false_per_minute, 1),
            number(each.kept_model, 0),
        ]
        for count, each in sessions.items()
    ]
    note = (
        "Accuracy is the mean of the classes' hit rates, in %, on trials that the model had not yet seen. "
        "Guessing lands in the range of chance 95% of the time. False commands are for each minute of idle "
        "time. Model is the number of the model that the session saved."
    )
    notes = [f"Session {count}: {text}" for count, each in sessions.items() for text in each.notes]
    return Table("Sessions", header, rows, " ".join([note, *notes]), text_columns=4)


def rhythms_table(sessions: Sessions, bands: Sequence[str]) -> Table | None:
    found = [(count, each) for count, one in sessions.items() for each in one.rhythms if each.band in bands]
    actions = sorted({action for _, each in found for action in each.change})
    rows = [
        [
            str(count),
            f"{each.channel} {each.band}",
            number(each.rest_uv2, 1),
            *(f"{each.change[action]:+.0%}" if action in each.change else "-" for action in actions),
        ]
        for count, each in found
    ]
    note = (
        "The power at rest, and its change during each cue. Imagining a hand lowers it (ERD) over the "
        "opposite side: C3 for the right hand, and C4 for the left. With no rest, the change is from the "
        "cues' mean."
    )
    header = ["Session", "Rhythm", "Rest, µV²", *actions]
    return Table("ERD and ERS", header, rows, note, text_columns=2) if rows else None


def models_table(person: Person, sessions: Sessions) -> Table:
    versions = person.models.all_versions()
    latest = {each.use: each.number for each in versions if not each.is_tryout}
    left_by = {each.kept_model: str(count) for count, each in sessions.items()}
    rows = [
        [
            str(each.number),
            f"{each.saved:%Y-%m-%d %H:%M}",
            left_by.get(each.number, "-"),
            each.path.name,
            "tryout" if each.is_tryout else "latest" if latest[each.use] == each.number else "",
        ]
        for each in versions
    ]
    note = f"In {person.models.folder}. To go back to one: bci-stream history NAME --restore MODEL."
    return Table("Models", ["Model", "Saved", "Session", "File", ""], rows, note, text_columns=5)
