"""One use of a model by one person: scored, learned from, and kept after every trial.

It has no thread and no clock of the signal's, so the service and `predict` drive it alike.
"""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path, PurePath

from bci_stream.adaptation.feature_set import ReplayBuffer
from bci_stream.adaptation.online import OnlineLearner
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.files import listing
from bci_stream.model.info import LearnedRun
from bci_stream.model.model import Model
from bci_stream.people.documents import write_document
from bci_stream.people.folder import Person
from bci_stream.people.history import sitting_paths
from bci_stream.people.models import Version
from bci_stream.people.record import Kind, SittingRecord
from bci_stream.people.tally import Tally
from bci_stream.recordings.datasets.runs import fingerprint, signature
from bci_stream.recordings.datasets.sources import UNNAMED_PERSON
from bci_stream.recordings.events.trials import Trial
from bci_stream.recordings.recording import Recording
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

SEEN_BEFORE = "The model had already learned from this recording, so the score is too high."


def has_seen(model: Model, fingerprint: str) -> bool:
    return any(run.fingerprint == fingerprint for run in model.info.learned_from)


def repeats_note(count: int, names: Iterable[str]) -> str:
    return (
        f"This person's model has already learned from {count} trials of {listing(names)}, and no trial is "
        "learned twice. To unlearn them, `bci-stream history NAME --restore MODEL` goes back to an earlier "
        "model, or with 0 to the start."
    )


def new_record(kind: Kind, profile: Profile, model: Model) -> SittingRecord:
    return SittingRecord(
        started=datetime.now().astimezone().replace(microsecond=0),
        kind=kind,
        task=model.info.task,
        device=profile.name,
        channels=profile.channels,
        started_from=PurePath(model.name).name,
    )


def next_sitting_path(person: Person) -> Path:
    return person.sittings / f"{max(sitting_paths(person), default=0) + 1:04d}.json"


class Sitting:
    def __init__(
        self, person: Person | None, profile: Profile, model: Model, kind: Kind, hop_s: float
    ) -> None:
        """With no person nothing is kept. Nothing is written before the first `save`."""
        self.person, self.profile, self.model = person, profile, model
        self.tally = Tally(model.info.classes)
        self.learner: OnlineLearner | None = None  # made when learning is first switched on
        self.learning = False
        self.problem: str | None = None  # why the latest `save` failed
        self._hop_s = hop_s
        self._record = new_record(kind, profile, model)
        self._path: Path | None = None
        self._version: Version | None = None
        self._model_unsaved = False
        self._given_memory: ReplayBuffer | None = None

    def memory(self) -> ReplayBuffer | None:
        """The trials that the model was fitted to."""
        if self.learner:
            return self.learner.memory
        if self._given_memory or self.person is None:
            return self._given_memory
        return self.person.models.memory_of(self.profile, self.model)

    def set_learning(self, on: bool) -> None:
        if on and self.learner is None:
            self.learner = OnlineLearner(self.model, self._hop_s, self.memory())
        elif on and self.learner and not self.learning:
            self.learner.restart()
        self.learning = on
        self._note(learning=on or self._record.learning)

    def change_model(self, model: Model, memory: ReplayBuffer | None = None) -> None:
        """To another for the same task and electrodes. A calibration that is new becomes the person's own."""
        learning, self._given_memory = self.learning, memory
        self.model, self.learner, self.learning, self._version = model, None, False, None
        stored = self.person is None or self.person.models.is_latest(self.profile, model)
        self._model_unsaved = model.info.calibrated and not stored
        self.set_learning(learning)

    def connected(self, source: str, columns: Sequence[str], rate_hz: float) -> None:
        self._note(source=source)
        self.tally.connected(columns, rate_hz)
        if self.learner:
            self.learner.restart()

    def opened(self, recording: Recording, cues: Sequence[Trial]) -> int:
        """In place of `connected`. Returns how many of the cues learning will pass over, as already taken."""
        name, repeats = recording.path.name if recording.path else "", 0
        self.connected(name, recording.channels, recording.rate_hz)
        # A model may be passed on, so it does not carry the person's name.
        learned = LearnedRun(name=name, person=UNNAMED_PERSON, fingerprint=fingerprint(recording))
        if self.learner and self.learning:
            self.learner.restart(learned, signature(recording))
            if repeats := sum(map(self.learner.has_taken, cues)):
                log.warning(repeats_note(repeats, [name or "this recording"]))
        if repeats or has_seen(self.model, learned.fingerprint):
            log.warning(SEEN_BEFORE)
            self._note(notes=(SEEN_BEFORE,))
        return repeats

    def message(self, message: Message) -> None:
        self.tally.message(message)

    def window(self, t: float, values: LazyWindow) -> None:
        if self.learner and self.learning:
            self.learner.window(t, values)

    def learn_from(self, cue: Trial) -> Model | None:
        """Scores a cue that has been decided. Returns the model to go on with, if the trial changed it."""
        self.tally.cue_ended(cue)
        if not (self.learner and self.learning and self.learner.remember(cue)):
            return None
        self._model_unsaved = True
        if model := self.learner.refit():
            self.model = model
        return model

    def cue_ended(self, cue: Trial) -> Model | None:
        model = self.learn_from(cue)
        self.save()
        return model

    def save(self) -> None:
        """A full disk stops neither decoding nor learning: all is written with the first save that works."""
        if self.person is None:
            return
        problem = None
        for write in (self._save_model, self._save_record):  # the small one may fit where the other does not
            try:
                write(self.person)
            except (InputError, OSError) as error:
                cause = getattr(error.__cause__ or error, "strerror", None) or error
                problem = f"Cannot save in {self.person.folder}: {cause}."
        if problem and not self.problem:
            log.warning(f"{problem} The sitting goes on, and is saved as soon as that is possible again.")
        self.problem = problem

    def finish(self) -> None:
        self.tally.finish()
        self.save()

    def refuse_unsaved(self) -> None:
        if self.problem:
            raise InputError(f"{self.problem} What was saved earlier is intact, and is used next time.")

    def _save_model(self, person: Person) -> None:
        if self._model_unsaved:
            self._version = person.models.save(self.profile, self.model, self.memory(), self._version)
            self._model_unsaved = False
            self._note(kept_model=self._version.number)

    def _save_record(self, person: Person) -> None:
        self._path = self._path or next_sitting_path(person)
        write_document(self._path, self._record.model_copy(update=self.tally.totals()))

    def _note(self, **fields: object) -> None:
        self._record = self._record.model_copy(update=fields)
