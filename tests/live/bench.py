"""The service's own pipeline with no LSL and no socket, so that minutes of signal take a moment."""

import json

import numpy as np

from bci_stream.decoding.shipped import choose_model
from bci_stream.devices.profile import load_profile
from bci_stream.live.pipeline import Pipeline
from bci_stream.live.service import Service
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.simulator import SimulatedPerson
from bci_stream.web.hub import Client

STEP_S = 0.125


class Listener(Client):
    """A client that is its own wire."""

    def __init__(self, hub):
        super().__init__(self)
        self.hub, self.messages = hub, []
        hub.join(self)

    def write(self, frame, state=None):
        header = {126: 4, 127: 10}.get(frame[1], 2)
        self.messages.append(json.loads(frame[header:]))
        return 0

    def ask(self, kind, **fields):
        self.hub.receive(self, json.dumps({"type": kind, **fields}))

    def of(self, kind):
        return [message for message in self.messages if message["type"] == kind]


class Bench:
    def __init__(self, task="left-right"):
        self.profile = load_profile("balert")
        self.service = Service(self.profile, choose_model(self.profile, task, None))
        self.client = Listener(self.service.hub)
        self.now_s = 1000.0
        self._pipeline = None

    def connect(self, columns=None, rate_hz=256):
        if self._pipeline:
            self._pipeline.close()
        columns = columns or self.profile.channels
        self.person = SimulatedPerson(self.profile.channels, rate_hz)
        self._order = [self.profile.channels.index(name) for name in columns]
        stream = StreamDescription("bench", "EEG", rate_hz, len(columns), "float32", labels=columns)
        connection = Connection(stream, columns, {name: columns.index(name) for name in columns})
        self._pipeline = Pipeline(self.service, connection, self.now_s)

    def run(self, seconds, spoil=lambda samples: samples):
        """Returns what was sent, in the profile's order."""
        sent, count = [], round(STEP_S * self.person.rate_hz)
        for _ in range(round(seconds / STEP_S)):
            sent.append(spoil(self.person.read(count)))
            times_s = self.now_s + np.arange(1, count + 1) / self.person.rate_hz
            self.now_s += STEP_S
            self._pipeline.feed(sent[-1][:, self._order], times_s, self.now_s)
        return np.vstack(sent)
