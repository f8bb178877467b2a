"""What clients ask of a headset, and the `sitting` message that tells them what is and may be chosen."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from bci_stream.devices.saving import placed_profile, save_profile
from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.live import options
from bci_stream.live.messages import page, turns
from bci_stream.live.messages.publisher import Client
from bci_stream.live.protocols.calibration import GuidedCalibration
from bci_stream.live.protocols.game import TargetGame
from bci_stream.live.protocols.question import Question
from bci_stream.live.session import Session
from bci_stream.live.sessions import Sessions
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import has_fixed_electrodes
from bci_stream.model.model import Model, load_shipped
from bci_stream.people.documents import name_key
from bci_stream.people.history import history, last_task
from bci_stream.people.models import Version
from bci_stream.recordings.events.labels import task_classes
from bci_stream.trials.messages import Message
from bci_stream.trials.outlook import outlook
from bci_stream.trials.selection import check_question

log = logging.getLogger(__name__)

MOST_CLASSES = 8


class Requests:
    """Each request is carried out whole, on the headset's thread, before the next sample is decoded."""

    def __init__(self, sessions: Sessions) -> None:
        self.handlers: dict[str, Callable[[Client, Message], None]] = {
            "choose": self._choose,
            "place": self._place,
            "ask_history": self._ask_history,
            "take_baseline": lambda *_: sessions.current.decoder.take_baseline(),
            "record": self._record,
            "play": self._play,
            "calibrate": self._calibrate,
            "select": self._select,
            "ask_outlook": self._ask_outlook,
        }
        self._sessions = sessions
        self._publisher, settings = sessions.current.publisher, sessions.current.settings
        self._given_model = settings.model  # by --model
        self._stream_ids: list[str] = []
        self._last_tasks: dict[str, str] = {}  # by person, since the service started
        self._people: list[str] = []
        self._models: list[page.ModelOffer] = []
        self._listed_for: Session | None = None
        self._listed_versions: list[Version | None] = []
        self._calibration: GuidedCalibration | None = None  # the latest, of any session
        if settings.keys is not None:
            self.handlers["pause_keys"] = self._pause_keys
            self._publisher.announce(page.KeysState(paused=False, keys=settings.keys).model_dump())

    def on_disconnect(self, client: Client) -> None:
        running = self._sessions.current.running
        if running and running.leader is client:
            running.on_leader_left()

    def on_search(self, streams: Sequence[StreamDescription]) -> None:
        if self._sessions.current.settings.may_choose_stream:
            offered = options.stream_options(streams)
            self._stream_ids = [each.id for each in offered]
            self._publisher.announce(page.Streams(streams=offered).model_dump())

    def close(self) -> None:
        if self._calibration and self._calibration.is_fitting:
            self._calibration.abandon_fit()

    def announce_choices(self, *, even_if_same: bool = False) -> None:
        session = self._sessions.current
        settings, model, task = session.settings, session.model, session.model.info.task
        self._keep_lists_current()
        columns, connection = self._unnamed_columns(), session.connection
        state = page.Sitting(
            session=session.number,
            person=session.person.name if session.person else None,
            people=self._people,
            task=task,
            tasks=list(dict.fromkeys((*options.USUAL_TASKS, task))),
            model=None if settings.prefers_own_model else session.personal.start.model.name,
            models=self._models,
            about_model=options.about_model(model),
            has_model=model.info.has_learned,
            stream=settings.stream,
            may_choose_stream=settings.may_choose_stream,
            false_per_minute=settings.false_per_minute,
            columns=columns,
            sites=options.placeable_sites() if columns else {},
            wirings=options.wiring_options(connection.stream, settings.placed)
            if connection and columns
            else [],
            asks_wiring=connection is not None and connection.is_wiring_guessed,
        )
        self._publisher.announce(state.model_dump(), even_if_same=even_if_same)

    def _keep_lists_current(self) -> None:
        """Within a session only the worker lists the folders, so that a slow disk holds up no decoding."""
        session = self._sessions.current
        versions = [each.keeper.version for each in self._sessions.all if each.person is session.person]

        def take(people: list[str], models: list[page.ModelOffer]) -> None:
            if session is self._sessions.current:
                self._people, self._models = people, models
                self.announce_choices()

        def list_on_worker() -> None:
            session.post(partial(take, session.settings.people.names(), _model_options(session)))

        if session is not self._listed_for:
            self._listed_for, self._models = session, []
            self._people, self._models = session.settings.people.names(), _model_options(session)
        elif versions != self._listed_versions:
            session.submit(list_on_worker)
        self._listed_versions = versions

    # Choosing who is decoded, and how.

    def _choose(self, _: Client, request: Message) -> None:
        try:
            choice = page.Choose.model_validate(request)
            chosen = choice.model_fields_set
            if "model" in chosen and chosen & {"task", "stream", "person"}:
                raise InputError(
                    "Choose the model in a request of its own, after the person, task and stream."
                )
            if "model" in chosen:
                self._choose_model(choice.model)
            else:
                self._choose_session(choice)
            if "false_per_minute" in chosen:
                self._sessions.current.set_false_rate(choice.false_per_minute)
            if "learn" in chosen:
                self._sessions.current.set_learning(choice.learn)
        finally:
            self.announce_choices(even_if_same=True)  # so that a page's menus go back after a refusal

    def _choose_session(self, choice: page.Choose) -> None:
        session, chosen = self._sessions.current, choice.model_fields_set
        person, stream, task = session.person, session.settings.stream, session.model.info.task
        if "task" in chosen:
            task = _checked_task(choice.task)
        if "stream" in chosen and choice.stream != stream:
            stream = self._checked_stream(choice.stream)
        if "person" in chosen:  # last, since it locks their folder
            person = None if choice.person is None else self._sessions.open_person(choice.person)
        if (person, stream, task) == (session.person, session.settings.stream, session.model.info.task):
            return
        given = self._given_model
        try:
            if person is not session.person:
                if session.person and given and given.info.calibrated:
                    given = None  # it was fitted to the person before
                if person and "task" not in chosen:
                    task = self._last_tasks.get(name_key(person.name)) or last_task(person) or task
            settings = replace(session.settings, person=person, stream=stream, task=task)
            keeps_model = settings.prefers_own_model and (person, task) == (
                session.person,
                session.model.info.task,
            )
            self._sessions.change(settings if keeps_model else _with_usual_model(settings, given))
        finally:
            self._sessions.release(person)  # only if the change was refused
        self._given_model = given
        if session.person:
            self._last_tasks[name_key(session.person.name)] = session.model.info.task

    def _checked_stream(self, stream: str | None) -> str | None:
        if not self._sessions.current.settings.may_choose_stream:
            raise InputError("This headset's stream cannot be changed while the service runs.")
        if stream is not None and stream not in self._stream_ids:
            raise InputError(f"No stream '{printable(stream)}' is in reach. Choose one of `streams`.")
        return stream

    def _choose_model(self, model: str | int | None) -> None:
        """Choosing the model that is in use changes nothing, so a double click does no harm."""
        session = self._sessions.current
        settings = replace(session.settings, task=session.model.info.task)
        if model is not None and model not in (option.id for option in _model_options(session)):
            raise InputError(f"'{printable(str(model))}' is not on offer. Choose one of `sitting.models`.")
        if model is None:
            usual = _with_usual_model(settings, self._given_model)
            if not (settings.prefers_own_model and usual.model is settings.model):
                self._sessions.change(usual)
        elif isinstance(model, str):
            if settings.prefers_own_model or model != session.personal.start.model.name:
                self._sessions.change(replace(settings, model=load_shipped(model), prefers_own_model=False))
        elif session.person:
            restored = session.person.models.numbered(model)
            if not settings.prefers_own_model or restored.model.content != session.model.content:
                self._sessions.change(replace(settings, model=None, prefers_own_model=True), restored)

    def _place(self, client: Client, request: Message) -> None:
        place, columns, session = (
            page.Place.model_validate(request),
            self._unnamed_columns(),
            self._sessions.current,
        )
        if not columns or session.connection is None:
            raise InputError("Only the columns of a connected stream that names no electrodes can be placed.")
        if len(place.sites) != len(columns):
            raise InputError(f"Give a site, or null, for each of the stream's {len(columns)} columns.")
        stream, settings = session.connection.stream, session.settings
        profile = placed_profile(
            place.name,
            place.sites,
            stream.rate_hz,
            stream.name,
            stream.type,
            labels=stream.labels,
            source_id=stream.source_id,
            host=stream.hostname,
        )
        path = save_profile(profile, settings.people.placings)
        settings = replace(
            settings,
            task=session.model.info.task,
            channel_names=None,
            profile=settings.profile and profile,
            placed=(profile, *settings.placed),
        )
        self._sessions.change(_with_usual_model(settings, None))
        self._given_model = None  # --model was chosen for the columns' old names
        log.warning(f"The columns' places are saved as {path}. It can be given to --device.")
        client.send(page.Placed(file=str(path.resolve())).model_dump())

    def _unnamed_columns(self) -> list[str]:
        connection = self._sessions.current.connection
        return [] if connection is None or has_fixed_electrodes(connection.stream) else [*connection.columns]

    # The other requests.

    def _ask_history(self, client: Client, request: Message) -> None:
        name, session = page.AskHistory.model_validate(request).person, self._sessions.current

        def answer() -> None:
            with client.told_of_refusals():
                person = session.settings.people.find(name)
                client.send(page.History(person=person.name, sittings=history(person)).model_dump())

        session.submit(answer)  # behind the saves, so that the answer holds the latest trial

    def _record(self, _: Client, request: Message) -> None:
        self._sessions.current.recorders.set_on(page.Record.model_validate(request).on)

    def _pause_keys(self, _: Client, request: Message) -> None:
        paused = page.PauseKeys.model_validate(request).paused
        self._publisher.announce({**self._publisher.latest["keys"], "paused": paused}, even_if_same=True)

    def _play(self, client: Client, request: Message) -> None:
        play, session = page.Play.model_validate(request), self._sessions.current
        if play.on:
            session.start(lambda: TargetGame(session, client, play.targets))
        elif isinstance(session.running, TargetGame):
            if session.running.leader is not client:
                raise InputError("Another page is playing this game. Stop it there, or close that page.")
            session.running.stop()

    def _select(self, client: Client, request: Message) -> None:
        select, session = turns.Select.model_validate(request), self._sessions.current
        if select.options is not None:
            session.start(lambda: Question(session, client, select))
        elif isinstance(session.running, Question):
            session.running.stop()

    def _ask_outlook(self, client: Client, request: Message) -> None:
        asked, session = turns.AskOutlook.model_validate(request), self._sessions.current
        check_question(asked.options, asked.error)
        past, classes, cue_s = session.answers, session.model.info.classes, session.cue_s

        def answer() -> None:
            found = outlook(past, classes, asked.options, asked.error, cue_s)._asdict()
            message = turns.Outlook(options=asked.options, error=asked.error, trials=len(past), **found)
            client.send(message.model_dump())

        session.submit(answer)

    def _calibrate(self, client: Client, request: Message) -> None:
        asked, session = page.Calibrate.model_validate(request), self._sessions.current
        calibration = self._calibration
        if asked.action == "start":
            if calibration and calibration.is_fitting:
                raise InputError("A calibration is being fitted. Try again in a few seconds.")
            self._calibration = session.start(lambda: GuidedCalibration(session, client, asked))
        elif calibration is None or not calibration.is_under_way:
            raise InputError(f"There is no calibration to {asked.action}. Start one first.")
        elif asked.action == "pause":
            calibration.pause()
        elif asked.action == "resume":
            calibration.resume(client)
        elif asked.action == "finish":
            calibration.finish()
        else:
            calibration.stop()


def _model_options(session: Session) -> list[page.ModelOffer]:
    task = session.model.info.task
    return options.model_options(session.person, session.profile, task) if session.has_cap else []


def _checked_task(task: str) -> str:
    classes = task_classes(task)
    if len(classes) > MOST_CLASSES:
        raise InputError(f"That task has {len(classes)} classes. Give at most {MOST_CLASSES}.")
    return "-".join(classes)


def _with_usual_model(settings: Settings, given: Model | None) -> Settings:
    """The person's latest, or else the model of --model if it suits the task, or else the population's."""
    suits = given is not None and settings.task == given.info.task
    return replace(settings, model=given if suits else None, prefers_own_model=True)
