"""A headset with no LSL, no socket and a clock of the test's own, so minutes of signal take a moment."""

import json

import numpy as np

from bci_stream.devices.profile import load_profile
from bci_stream.live.headset import Headset
from bci_stream.live.messages.publisher import Client
from bci_stream.live.messages.schemas import MESSAGES
from bci_stream.live.service import close_headsets
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.people.folder import People
from bci_stream.recordings.simulator import SimulatedPerson
from tests.live.rig import PATIENCE_S, until

STEP_S = 0.125
SCHEMAS = {schema.model_json_schema()["properties"]["type"]["const"]: schema for schema in MESSAGES[::-1]}


class Listener:
    """A client that is its own transport."""

    def __init__(self, bench, *topics):
        self.bench, self.messages, self.latest = bench, [], {}
        self.client = Client(self)
        bench.headset.publisher.join(self.client)
        bench.headset.publisher.subscribe(self.client, topics)

    def send(self, text, state=None):
        message = json.loads(text)
        self.messages.append(message)
        self.latest[message["type"]] = message
        return 0

    def ask(self, kind, **fields):
        self.bench.headset.on_request(self.client, json.dumps({"type": kind, **fields}))
        self.bench.settle()

    def leave(self):
        self.bench.headset.on_disconnect(self.client)
        self.bench.settle()

    def of(self, kind):
        return [message for message in self.messages if message["type"] == kind]


class Bench:
    """The test's thread stands in for the headset's. After each step it waits for the other threads."""

    def __init__(self, make_sinks=lambda headset: [], task="left-right", **settings):
        self.profile = settings.get("profile") or load_profile("balert")
        self.headset = Headset(Settings(**{"profile": self.profile, "task": task, **settings}), make_sinks)
        self.client = Listener(self)
        self.now_s = 1000.0
        self.headset.clock = lambda: self.now_s
        self.waits = True

    def settle(self):
        headset = self.headset
        headset.empty_queue()
        if self.waits:
            for _ in range(2):  # what a job posts may submit another
                assert headset.worker.wait(PATIENCE_S)
                headset.empty_queue()
            assert headset.worker.wait(PATIENCE_S)
            for recorder in headset.recorders.unfinished:
                if not recorder.is_taking:
                    until(lambda each=recorder: each.state.state != "recording")
            headset.empty_queue()
            assert all(sink.wait(PATIENCE_S) for sink in headset.publisher.sinks)

    def close(self):
        """Gives the complaints that would make the service exit with 2."""
        return close_headsets([self.headset])

    def connect(self, columns=None, rate_hz=256):
        self.headset.disconnect()
        columns = columns or self.profile.channels
        self.person = SimulatedPerson(self.profile.channels, rate_hz)
        self._order = [self.profile.channels.index(name) for name in columns]
        stream = StreamDescription("bench", "EEG", rate_hz, len(columns), "float32", labels=columns)
        connection = Connection(
            stream, columns, {name: columns.index(name) for name in columns}, (), self.profile
        )
        self.headset.connect(connection, self.now_s)
        self.settle()

    def run(self, seconds, spoil=lambda samples: samples):
        """Returns what was sent, in the profile's order."""
        sent, count = [], round(STEP_S * self.person.rate_hz)
        for _ in range(round(seconds / STEP_S)):
            sent.append(spoil(self.person.read(count)))
            times_s = self.now_s + np.arange(1, count + 1) / self.person.rate_hz
            self.now_s += STEP_S
            self.headset.feed(sent[-1][:, self._order], times_s, self.now_s)
            self.settle()
        return np.vstack(sent)

    def stay_silent(self, seconds):
        """The stream is connected, and sends nothing."""
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            self.headset.feed(np.empty((0, len(self._order))), np.empty(0), self.now_s)

    def cue(self, marker, seconds, imagining="rest"):
        """A marker from the stream."""
        self.headset.on_marker(marker, self.now_s)
        self.person.imagining = imagining
        self.run(seconds)


class Seat(Bench):
    """A bench with a page, a folder of people, and a live signal whose baseline is over."""

    def __init__(self, folder, **settings):
        self.people = People(folder / "people")
        super().__init__(people=self.people, folder=folder / "saved", **settings)
        self.client.ask("subscribe", topics=["sitting"])
        self.habits = {"feet": "active"}  # what the person does in place of a cue
        self.connect()
        self.rest()

    @property
    def model(self):
        return self.headset.session.model

    def last(self, kind):
        return self.client.latest[kind]

    def choose(self, **choice):
        self.client.ask("choose", **choice)

    def seat(self, person, **choice):
        self.choose(person=person, **choice)
        self.rest()

    def rest(self):
        """Until the window is full, and any baseline is over."""
        self.person.imagining = "rest"
        self.run(3)
        while self.client.latest.get("baseline", {}).get("left_s"):
            self.run(1)

    def follow(self, kind, up_to=lambda state: state["state"] != "running"):
        """The person does as the game or the calibration asks."""
        while not up_to(self.last(kind)):
            cue = self.last(kind)["target" if kind == "game" else "cue"] or "rest"
            self.person.imagining = self.habits.get(cue, cue)
            self.run(STEP_S)
        return self.last(kind)

    def play(self, targets=None, **until):
        if targets:
            self.client.ask("play", on=True, targets=targets)
        return self.follow("game", **until)

    def calibrate(self, trials_per_class=5, **until):
        self.client.ask("calibrate", action="start", trials_per_class=trials_per_class, cue_s=3)
        return self.follow("calibration", **until)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        complaints = self.close()
        if error is None:
            assert complaints == []
            for message in self.client.messages:
                SCHEMAS[message["type"]].model_validate(message)
                assert "fault" not in message
