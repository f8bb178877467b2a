"""The signal itself, for clients that ask to see it."""

import math

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.positions import flat_position
from bci_stream.live.outputs.observer import Observer
from bci_stream.live.service import Service
from bci_stream.lsl.fitting import Connection
from bci_stream.web.hub import Client, Message
from bci_stream.web.page_schemas import Electrodes

TOPIC = "traces"
MOST_RATE_HZ = 256
LONGEST_S = 2.0  # of a backlog, only the newest part is worth drawing


class TraceFeed(Observer):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._columns: dict[str, int] = {}
        self._rate_hz = 0.0
        self._left_over: Floats = np.empty((0, 0))
        self._electrodes = _electrodes(list(service.profile.channels))
        service.hub.topics.add(TOPIC)
        self._subscribe = service.hub.handlers["subscribe"]
        service.hub.handlers["subscribe"] = self._subscribe_and_greet
        service.observers.append(self)

    def _subscribe_and_greet(self, client: Client, message: Message) -> None:
        self._subscribe(client, message)
        if TOPIC in client.topics:
            client.send(self._electrodes)

    def connected(self, connection: Connection) -> None:
        self._columns, self._rate_hz = dict(connection.eeg), connection.stream.rate_hz
        self._left_over = np.empty((0, len(self._columns)))
        self._electrodes = _electrodes(list(self._columns))
        self._service.hub.publish(self._electrodes, topic=TOPIC)

    def samples(self, samples: Floats, times_s: Floats) -> None:
        if not self._service.hub.wanted(TOPIC):
            return
        newest = samples[-round(LONGEST_S * self._rate_hz) :, list(self._columns.values())]
        eeg = np.vstack([self._left_over, newest])
        step = math.ceil(self._rate_hz / MOST_RATE_HZ)
        whole = len(eeg) - len(eeg) % step
        self._left_over = eeg[whole:]
        if not whole:
            return
        with np.errstate(all="ignore"):
            thinned = eeg[:whole].reshape(-1, step, eeg.shape[1]).mean(axis=1).round(1)
        rows = thinned.astype(object)
        rows[~np.isfinite(thinned)] = None
        message = {
            "type": "traces",
            "t": float(times_s[-1]),
            "rate_hz": self._rate_hz / step,
            "channels": list(self._columns),
            "samples_uv": rows.tolist(),
        }
        self._service.hub.publish(message, topic=TOPIC)


def _electrodes(channels: list[str]) -> Message:
    return Electrodes(positions={name: flat_position(name) for name in channels}).model_dump()
