"""A headset with no LSL and no socket, so that minutes of signal take a moment."""

import json
import time

import numpy as np

from bci_stream.devices.profile import load_profile
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.simulator import SimulatedPerson
from tests.live.rig import PATIENCE_S

STEP_S = 0.125


class Listener:
    """A client that is its own line."""

    def __init__(self, bench):
        self.bench, self.messages = bench, []
        self.client = Client(self)
        bench.headset.hub.join(self.client)

    def send(self, text, state=None):
        self.messages.append(json.loads(text))
        return 0

    def ask(self, kind, **fields):
        self.bench.headset.hear(self.client, json.dumps({"type": kind, **fields}))
        self.bench.settle()

    def leave(self):
        self.bench.headset.part_with(self.client)
        self.bench.settle()

    def of(self, kind):
        return [message for message in self.messages if message["type"] == kind]


class Bench:
    """The test's thread stands in for the headset's. After each step it waits for the outputs to catch up."""

    def __init__(self, make_outputs=lambda headset: [], task="left-right", **settings):
        self.profile = load_profile("balert")
        self.headset = Headset(Settings(**{"profile": self.profile, "task": task, **settings}), make_outputs)
        self.client = Listener(self)
        self.now_s = 1000.0
        self.waits_for_outputs = True

    def settle(self):
        """An output may itself be waiting for the headset's thread."""
        deadline = time.monotonic() + PATIENCE_S
        self.headset.do_tasks()
        while self.waits_for_outputs and not self.headset.outputs.wait(0.01):
            assert time.monotonic() < deadline
            self.headset.do_tasks()

    def close(self):
        """Gives what the outputs complain of."""
        self.headset.outputs.close()
        assert self.headset.outputs.wait(PATIENCE_S)
        return self.headset.outputs.complaints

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
