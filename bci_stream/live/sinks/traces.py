"""The signal itself, for clients that ask to see it."""

import math

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.live.messages.publisher import TRACES, Publisher
from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment

MOST_RATE_HZ = 256
LONGEST_S = 2.0  # of a backlog, only the newest part is worth drawing


class TraceSink(Sink):
    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._connection: Connection | None = None
        self._left_over: Floats = np.empty((0, 0))

    def wants_samples(self) -> bool:
        return self._publisher.is_wanted(TRACES)

    def samples(self, connection: Connection, segment: Segment) -> None:
        rate_hz = connection.stream.rate_hz
        if connection is not self._connection:
            self._connection, self._left_over = connection, np.empty((0, len(connection.eeg)))
        newest = segment.samples[-round(LONGEST_S * rate_hz) :, list(connection.eeg.values())]
        eeg = np.vstack([self._left_over, newest])
        step = math.ceil(rate_hz / MOST_RATE_HZ)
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
            "t": float(segment.times_s[-1]),
            "rate_hz": rate_hz / step,
            "channels": list(connection.eeg),
            "samples_uv": rows.tolist(),
        }
        self._publisher.publish(message)
