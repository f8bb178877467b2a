"""One headset's sessions: the current one, and those that have ended but are not yet saved."""

from bci_stream.devices.profile import Profile
from bci_stream.errors import InputError
from bci_stream.live.messages.page import Calibration, Game, Learning
from bci_stream.live.messages.turns import Choosing
from bci_stream.live.options import profile_of, ready_made_model
from bci_stream.live.session import UNKNOWN_CAP, Facilities, Session
from bci_stream.live.settings import Settings
from bci_stream.lsl.fitting import Connection
from bci_stream.people.documents import name_key
from bci_stream.people.folder import Person
from bci_stream.people.history import past_trials
from bci_stream.people.keeping import TRYOUT_NOTE, PersonalModel
from bci_stream.people.models import Start
from bci_stream.trials.past import PastTrial

RETRY_S = 1.0  # between tries to save on a full disk


class Sessions:
    """Only the headset's thread calls this. It releases a person's lock once all their sessions are saved."""

    def __init__(self, settings: Settings, facilities: Facilities) -> None:
        self._facilities = facilities
        self.ended: list[Session] = []  # oldest first
        self.current = self._new_session(1, settings, None, None)
        self.current.set_learning(settings.learn)
        self._is_as_started = True  # no client has changed what the command line asked for
        self._cannot_learn = ""
        self._retried_s = 0.0

    @property
    def all(self) -> list[Session]:
        return [*self.ended, self.current]

    def open_person(self, name: str) -> Person:
        """Someone whose last session is still being saved is locked already."""
        for session in self.all:
            if session.person and name_key(session.person.name) == name_key(name):
                return session.person
        return self.current.settings.people.open(name)

    def release(self, person: Person | None) -> None:
        if person and all(session.person is not person for session in self.all):
            person.close()

    def change(self, settings: Settings, restored: Start | None = None) -> None:
        """Begins another session, at once. A change that is refused, with InputError, changes nothing."""
        old = self.current
        keeps_stream = settings.has_same_stream(old.settings)
        cap = old.profile if keeps_stream and old.has_cap else None
        connection = old.connection if keeps_stream else None
        new = self._new_session(old.number + 1, settings, cap, restored)
        new.new_decoder(connection)
        self._is_as_started = False
        if not keeps_stream:
            self._facilities.recorders.forget_stream()
        self._replace_current(new)
        if connection:
            new.connect(connection, old.decoder.samples_seen)
        if restored:
            new.submit(lambda: new.keeper.take_over(restored.model, new.personal.learner.memory))
            new.save()

    def session_for(self, connection: Connection) -> Session:
        """The current session, unless the stream is the first to name its electrodes, or names others.

        Raises InputError for a stream that cannot be decoded, and changes nothing.
        """
        session = self.current
        cap = session.settings.profile or connection.profile or session.profile
        if not session.has_cap or set(cap.channels) != set(session.profile.channels):
            session = self._new_session(session.number + 1, session.settings, cap, None)
        session.new_decoder(connection)
        return session

    def connect(self, connection: Connection) -> None:
        session = self.session_for(connection)
        if session is not self.current:
            self._replace_current(session)
        self._facilities.recorders.connected(connection)
        session.connect(connection)

    def catch_up(self) -> None:
        """Takes in what the worker has done."""
        self.current.take_latest_model()
        saved = [session for session in self.ended if session.is_saved]
        self.ended = [session for session in self.ended if session not in saved]
        for session in saved:
            self.release(session.person)
        progress = self.current.personal.progress
        problems = [session.keeper.problem for session in self.all if session.keeper.problem]
        notes = [*problems, self._cannot_learn, TRYOUT_NOTE if progress.is_tryout else ""]
        learning = Learning(
            on=self.current.settings.learn,
            trials=progress.trials,
            personal_share=round(progress.personal_share, 2),
            detail=next(filter(None, notes), ""),
        )
        self._facilities.publisher.announce(learning.model_dump())

    def retry_saves(self, now_s: float) -> None:
        worker = self._facilities.worker
        if abs(now_s - self._retried_s) >= RETRY_S and worker.done == worker.submitted:
            self._retried_s = now_s
            for session in self.all:
                if session.keeper.problem:
                    session.submit(session.keeper.save)

    def close(self) -> None:
        for session in self.ended:
            session.submit(session.keeper.save)
        self.current.end(keep_if_empty=self._is_as_started)

    def wait_until_saved(self, timeout_s: float) -> list[str]:
        """After `close`, from any thread. Gives a complaint for each session that is not saved."""
        kept = [session for session in self.all if session.person]
        if kept:
            self._facilities.worker.wait(timeout_s)
        complaints = []
        for session in kept:
            assert session.person is not None
            if not (session.has_ended and session.is_saved):
                problem = session.keeper.problem or f"{session.person.name}'s session was not saved in time."
                complaints.append(f"{problem} What was saved earlier is intact, and is used next time.")
            session.person.close()
        return list(dict.fromkeys(complaints))

    def _new_session(
        self, number: int, settings: Settings, cap: Profile | None, start: Start | None
    ) -> Session:
        cap = settings.profile or cap
        profile = cap or (profile_of(settings.model) if settings.model else UNKNOWN_CAP)
        model, person = ready_made_model(settings, profile), settings.person
        personal = None
        if start is None and cap and person and settings.prefers_own_model:
            personal = self._still_being_saved(settings, profile, model.info.task) if number > 1 else None
            if personal is None:
                start = person.models.starting_model(profile, model, given=settings.model is not None)
        personal = personal or PersonalModel(person, profile, start or Start(model), settings.hop_s)
        past = self._past_trials(person, profile, model.info.task, self.all if number > 1 else [])
        return Session(number, settings, personal, self._facilities, has_cap=cap is not None, past=past)

    @staticmethod
    def _past_trials(
        person: Person | None, profile: Profile, task: str, unsaved: list[Session]
    ) -> list[PastTrial]:
        for session in reversed(unsaved):
            if person and session.use == (person, set(profile.channels), task):
                return session.past
        return past_trials(person, task, profile.channels)

    def _still_being_saved(self, settings: Settings, profile: Profile, task: str) -> PersonalModel | None:
        """A returning person goes on from their model in memory, which may be ahead of their folder."""
        for session in reversed(self.all):
            is_usual = session.settings.prefers_own_model and session.settings.model is settings.model
            is_their_latest = is_usual or session.has_calibrated
            if (
                session.has_cap
                and is_their_latest
                and session.use == (settings.person, set(profile.channels), task)
            ):
                return session.personal
        return None

    def _replace_current(self, new: Session) -> None:
        publisher, old = self._facilities.publisher, self.current
        # The last session's results must not stay on show under the next one's name.
        if publisher.latest.get("calibration", {}).get("state") in ("done", "failed", "cancelled"):
            publisher.announce(Calibration().model_dump())
        old.end()
        self.ended.append(old)
        self.current = new
        publisher.announce(Game().model_dump())
        publisher.announce(Choosing().model_dump())
        publisher.latest.pop("command", None)
        new.announce_model()
        new.begin()
        try:
            self._cannot_learn = ""
            new.set_learning(new.settings.learn)
        except InputError as error:
            self._cannot_learn = str(error)
            new.set_learning(False)
