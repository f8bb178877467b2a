"""What a session learns and leaves in a person's folder. Fits and writes happen here, and may be slow.

Nothing here has a thread or a clock, so the service, `predict` and `calibrate` drive it alike.
"""

import logging
from datetime import datetime
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.model.model import Model
from bci_stream.people.documents import write_document
from bci_stream.people.folder import Person
from bci_stream.people.history import Kind, SessionRecord, next_session_path
from bci_stream.people.models import Start, Version
from bci_stream.trials.engine import CuedTrial

if TYPE_CHECKING:  # imported on demand, so that a service that does not learn starts without `onnx`
    from bci_stream.adaptation.feature_set import ReplayBuffer
    from bci_stream.adaptation.online import OnlineLearner

log = logging.getLogger(__name__)

TRYOUT_NOTE = (
    "This model is a tryout. What it learns is kept apart, and becomes the person's latest only once it "
    "rests on as many trials as their own model."
)


class Progress(NamedTuple):
    """Replaced whole at each change, so that another thread may read it."""

    model: Model
    trials: int = 0
    personal_share: float = 0.0
    takeovers: int = 0  # how many times a calibration or a restored model has replaced the model
    is_tryout: bool = False


class PersonalModel:
    """One person's model for one task and cap, and the trials behind it. With no person, none is saved."""

    def __init__(self, person: Person | None, profile: Profile, start: Start, hop_s: float) -> None:
        self.person, self.profile, self.start = person, profile, start
        self.progress = Progress(start.model)
        self._hop_s = hop_s
        self._learner: OnlineLearner | None = None
        self._version = start.version  # the stored model that this one continues
        self._takes_over = False

    @property
    def learner(self) -> "OnlineLearner":
        """The first use reads the stored trials. Raises InputError for a model that cannot learn."""
        if self._learner is None:
            memory = self.person.models.memory_of(self.start.version) if self.person else None
            self._go_on_from(self.start.model, memory)
        assert self._learner is not None
        return self._learner

    def learn(self, trial: CuedTrial) -> bool:
        """Whether the trial was remembered."""
        if not self.learner.remember(trial):
            return False
        self.learner.refit()
        self._note_progress()
        return True

    def take_over(self, model: Model, memory: "ReplayBuffer | None") -> None:
        """Goes on from a calibration, or from a restored model. It becomes the person's latest."""
        self._takes_over = True
        self._go_on_from(model, memory, takeovers=self.progress.takeovers + 1)

    def save(self, replacing: Version | None) -> Version:
        assert self.person is not None
        is_tryout = not self._takes_over and self._latest_has_more_trials(self.person)
        self._version = self.person.models.save(
            self.profile, self.learner.model, self.learner.memory, replacing, is_tryout=is_tryout
        )
        self._takes_over, self.progress = False, self.progress._replace(is_tryout=is_tryout)
        return self._version

    def _latest_has_more_trials(self, person: Person) -> bool:
        """Whether saving this as the person's latest would displace a model that knows them better."""
        task = self.start.model.info.task
        own = [each for each in person.models.versions(self.profile, task) if not each.is_tryout]
        if not own or own[-1] == self._version:
            return False
        latest = person.models.latest(self.profile, task)
        if latest is None or latest.version == self._version:
            return False
        memory = person.models.memory_of(latest.version)
        # With its trials lost, a calibrated model counts for more than any tryout.
        return memory.trials > self.progress.trials if memory else latest.model.info.calibrated

    def _go_on_from(self, model: Model, memory: "ReplayBuffer | None", **fields: Any) -> None:
        from bci_stream.adaptation.online import OnlineLearner

        if memory and memory.personal_share is None:
            refitted = OnlineLearner(model, self._hop_s, memory._replace(personal_share=0.0))
            refitted.refit()
            memory = refitted.memory
        self._learner = OnlineLearner(model, self._hop_s, memory)
        self._note_progress(**fields)

    def _note_progress(self, **fields: Any) -> None:
        memory = self.learner.memory
        if memory:
            fields |= {"trials": memory.trials, "personal_share": memory.personal_share}
        self.progress = self.progress._replace(model=self.learner.model, **fields)


class SessionKeeper:
    """Writes one session's record, and the one model that the session leaves."""

    def __init__(self, personal: PersonalModel, kind: Kind) -> None:
        self.personal = personal
        self.problem: str | None = None  # why the latest `save` failed
        self.version: Version | None = None  # the model that this session saved
        model, profile = personal.progress.model, personal.profile
        self._record = SessionRecord(
            started=datetime.now().astimezone().replace(microsecond=0),
            kind=kind,
            task=model.info.task,
            device=profile.name,
            channels=profile.channels,
            started_from=PurePath(model.name).name,
        )
        self._path: Path | None = None
        self._is_model_unsaved = self._is_record_unsaved = False

    def learn(self, trial: CuedTrial) -> None:
        self._is_model_unsaved |= self.personal.learn(trial)

    def take_over(self, model: Model, memory: "ReplayBuffer | None") -> None:
        self.personal.take_over(model, memory)
        self.version, self._is_model_unsaved = None, True

    def note(self, **fields: object) -> None:
        """Sets fields of the record. A session of which nothing is noted leaves no record."""
        self._record = self._record.model_copy(update=fields)
        self._is_record_unsaved = True

    def save(self) -> None:
        """A full disk stops neither decoding nor learning: all is written by the first save that works."""
        person = self.personal.person
        if person is None:
            return
        problem = None
        for write in (self._save_model, self._save_record):  # the record may fit where the model does not
            try:
                write(person)
            except Exception as error:  # whatever it was, the session must not pass for saved
                cause = getattr(error.__cause__ or error, "strerror", None) or error
                problem = f"Cannot save {person.name}'s session in {person.folder}: {cause}."
        if problem and not self.problem:
            log.warning(f"{problem} It is saved as soon as that is possible again.")
        self.problem = problem

    def check_saved(self) -> None:
        if self.problem:
            raise InputError(f"{self.problem} What was saved earlier is intact, and is used next time.")

    def _save_model(self, _: Person) -> None:
        if self._is_model_unsaved:
            self.version = self.personal.save(self.version)
            self._is_model_unsaved = False
            self._record = self._record.model_copy(update={"kept_model": self.version.number})
            self._is_record_unsaved |= self._path is not None

    def _save_record(self, person: Person) -> None:
        if self._is_record_unsaved:
            path = self._path or next_session_path(person)
            write_document(path, self._record)
            self._path, self._is_record_unsaved = path, False
