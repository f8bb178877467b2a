"""The signal itself, for clients that ask to see it."""

import math
from collections.abc import Iterable

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.positions import flat_position
from bci_stream.live.hub import TRACES, Hub
from bci_stream.live.outputs.output import Output
from bci_stream.live.page_schemas import Electrodes
from bci_stream.live.setup import Setup
from bci_stream.lsl.fitting import Connection
from bci_stream.trials.messages import Message

MOST_RATE_HZ = 256
LONGEST_S = 2.0  # of a backlog, only the newest part is worth drawing


class TraceFeed(Output):
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._columns: dict[str, int] = {}
        self._rate_hz = 0.0
        self._left_over: Floats = np.empty((0, 0))

    def wants_samples(self) -> bool:
        return self._hub.wanted(TRACES)

    def began(self, setup: Setup) -> None:
        if not self._columns:
            self._hub.announce(_electrodes(() if setup.is_provisional else setup.profile.channels), TRACES)

    def connected(self, connection: Connection) -> None:
        self._columns, self._rate_hz = dict(connection.eeg), connection.stream.rate_hz
        self._left_over = np.empty((0, len(self._columns)))
        self._hub.announce(_electrodes(self._columns), TRACES)

    def samples(self, samples: Floats, times_s: Floats) -> None:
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
        self._hub.publish(message, topic=TRACES)


def _electrodes(channels: Iterable[str]) -> Message:
    return Electrodes(positions={name: flat_position(name) for name in channels}).model_dump()
