"""Where a client chooses who is decoded and how, with no restart."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bci_stream.devices.saving import placed_profile, save_profile
from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.live import offers
from bci_stream.live.headset import Headset
from bci_stream.live.hub import SITTING, Client
from bci_stream.live.outputs.keeper import SittingKeeper
from bci_stream.live.outputs.output import Output
from bci_stream.live.settings import Settings
from bci_stream.live.setup import Setup, make_setup
from bci_stream.live.sitting_schemas import AskHistory, Choose, History, Place, Placed, Sitting, Streams
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection, names_electrodes
from bci_stream.people.documents import name_key
from bci_stream.people.folder import People
from bci_stream.recordings.events.labels import task_classes
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

CHANGE_WITHIN_S = 20.0
MOST_CLASSES = 8


class Desk(Output):
    follows = ("hello", "learning")
    answers = ("choose", "place", "ask_history")

    def __init__(
        self,
        headset: Headset,
        keeper: SittingKeeper,
        people: People,
        folder: Path,
        *,
        may_choose_stream: bool,
    ) -> None:
        """Profiles are saved in `folder`."""
        self._headset, self._keeper, self._people, self._folder = headset, keeper, people, folder
        self._may_choose_stream = may_choose_stream
        self._given_model = headset.settings.model  # by --model
        self._streams: list[str] = []
        self._connection: Connection | None = None

    def began(self, setup: Setup) -> None:
        if setup.is_provisional:
            self._connection = None

    def message(self, message: Message) -> None:
        self._announce()

    def connected(self, connection: Connection) -> None:
        self._connection = connection
        self._announce()

    def searched(self, streams: Sequence[StreamDescription]) -> None:
        if self._may_choose_stream:
            offered = offers.stream_offers(streams)
            self._streams = [each.id for each in offered]
            self._headset.announce(Streams(streams=offered).model_dump(), SITTING)

    def request(self, client: Client, request: Message) -> None:
        if request["type"] == "ask_history":
            client.send(self._history(AskHistory.model_validate(request).person).model_dump())
        elif request["type"] == "place":
            client.send(self._place(Place.model_validate(request)).model_dump())
        else:
            try:
                self._choose(Choose.model_validate(request))
            finally:
                self._announce(always=True)  # so that a page's menus go back after a refusal

    def _choose(self, choice: Choose) -> None:
        chosen, settings = choice.model_fields_set, self._headset.settings
        if "task" in chosen:
            settings = self._with_task(settings, choice.task)
        if "stream" in chosen:
            settings = self._with_stream(settings, choice.stream)
        if "model" in chosen and chosen & {"task", "stream", "person"}:
            raise InputError("Choose the model in a request of its own, after the person, task and stream.")
        if "model" in chosen:
            settings = self._with_model(settings, choice.model)
        if "person" in chosen:  # last, since it locks their folder
            settings = self._with_person(settings, choice.person)
        if settings is not self._headset.settings:
            self._change(settings)
        if "false_per_minute" in chosen:
            self._headset.set_false_rate(choice.false_per_minute).result(CHANGE_WITHIN_S)
        if "learn" in chosen:
            self._keeper.set_learning(choice.learn)

    def _with_task(self, settings: Settings, task: str) -> Settings:
        if len(classes := task_classes(task)) > MOST_CLASSES:
            raise InputError(f"That task has {len(classes)} classes. Give at most {MOST_CLASSES}.")
        if (task := "-".join(classes)) == self._headset.model.info.task:
            return settings
        return self._with_usual_model(replace(settings, task=task))

    def _with_stream(self, settings: Settings, stream: str | None) -> Settings:
        if stream == settings.stream:
            return settings
        if not self._may_choose_stream:
            raise InputError("This headset's stream cannot be changed while the service runs.")
        if stream is not None and stream not in self._streams:
            raise InputError(f"No stream '{printable(stream)}' is in reach. Choose one of `streams`.")
        return replace(
            settings if settings.prefers_own_model else self._with_usual_model(settings), stream=stream
        )

    def _with_model(self, settings: Settings, model: str | int | None) -> Settings:
        setup = self._headset.setup
        settings = replace(settings, task=setup.model.info.task)
        if model is None:
            return self._with_usual_model(settings)
        if isinstance(model, str):
            return replace(settings, model=offers.offered_model(model, setup), prefers_own_model=False)
        if setup.person is None or model not in (offer.id for offer in offers.model_offers(setup)):
            raise InputError(f"Model {model} is not on offer. Choose one of `sitting.models`.")
        setup.person.models.restore(model)
        return replace(settings, model=None, prefers_own_model=True)

    def _with_person(self, settings: Settings, name: str | None) -> Settings:
        before = settings.person
        if (before and name_key(before.name)) == (None if name is None else name_key(name)):
            return settings
        if before and self._given_model and self._given_model.info.calibrated:
            self._given_model = None  # it was fitted to the person before
        settings = replace(settings, task=settings.task or self._headset.model.info.task)
        return replace(
            self._with_usual_model(settings), person=None if name is None else self._people.open(name)
        )

    def _with_usual_model(self, settings: Settings) -> Settings:
        given = self._given_model
        suits = given is not None and settings.task in (None, given.info.task)
        return replace(settings, model=given if suits else None, prefers_own_model=True)

    def _change(self, settings: Settings) -> None:
        setup = self._headset.setup
        try:
            if not setup.is_provisional:  # a new cap's model is made here, where it holds up no decoding
                make_setup(replace(settings, person=None), setup.profile)
            self._headset.change(settings).result(CHANGE_WITHIN_S)
        except InputError:
            if settings.person and settings.person is not setup.person:
                settings.person.close()
            raise

    def _place(self, request: Place) -> Placed:
        if not (columns := self._columns()) or self._connection is None:
            raise InputError("Only the columns of a connected stream that names no electrodes can be placed.")
        if len(request.sites) != len(columns):
            raise InputError(f"Give a site, or null, for each of the stream's {len(columns)} columns.")
        stream, settings = self._connection.stream, self._headset.settings
        profile = placed_profile(request.name, request.sites, stream.rate_hz, stream.name, stream.type)
        path = save_profile(profile, self._folder)
        self._given_model, task = None, self._headset.model.info.task  # it was for the columns as they were
        settings = self._with_usual_model(replace(settings, task=task, channel_names=None))
        self._change(
            replace(settings, profile=settings.profile and profile, placed=(profile, *settings.placed))
        )
        log.warning(f"The columns' places are saved as {path}. It can be given to --device.")
        return Placed(file=str(path.resolve()))

    def _history(self, name: str) -> History:
        from bci_stream.people.history import history  # here, so that a service starts without it

        person = self._people.find(name)
        return History(person=person.name, sittings=history(person))

    def _columns(self) -> list[str]:
        connection = self._connection
        is_unnamed = connection is not None and not names_electrodes(connection.stream.labels)
        return list(connection.columns) if connection and is_unnamed else []

    def _announce(self, *, always: bool = False) -> None:
        settings, setup, model = self._headset.settings, self._headset.setup, self._headset.model
        state = Sitting(
            person=setup.person.name if setup.person else None,
            people=self._people.names(),
            task=model.info.task,
            tasks=list(dict.fromkeys((*offers.USUAL_TASKS, model.info.task))),
            model=None if settings.prefers_own_model else setup.model.name,
            models=offers.model_offers(setup),
            about_model=offers.about_model(model),
            has_model=model.info.has_learned,
            stream=settings.stream,
            may_choose_stream=self._may_choose_stream,
            false_per_minute=settings.false_per_minute,
            columns=self._columns(),
            sites=offers.placeable_sites() if self._columns() else {},
        )
        if always or state.model_dump() != self._headset.hub.latest.get("sitting"):
            self._headset.announce(state.model_dump(), SITTING)
