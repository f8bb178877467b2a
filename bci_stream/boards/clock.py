"""The time of each of a board's samples.

BrainFlow stamps samples as they arrive, in bunches that hide a loss. So they are timed here by counting: one
period apart, and further only where packets were lost.
"""

from collections import deque
from math import inf
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats

LATE_S = 0.25  # samples this far behind their count were held up, or follow a loss that no counter shows
PATIENCE_S = 0.3  # how long late samples wait for the rest of a backlog
# The board's crystal is not the computer's, so the period is stretched until the two agree.
_FOLLOW_S, _MOST_STRETCH, _MEMORY_S = 4.0, 0.05, 2.0


class PacketCounter(NamedTuple):
    wraps_at: int
    step: int = 1
    samples: int = 1  # that share one value

    def lost_before(self, values: Floats, previous: float) -> Floats:
        """The number of samples that are missing before each one."""
        packets = np.diff(values, prepend=previous) % self.wraps_at // self.step
        return np.asarray(np.maximum(packets - 1, 0) * self.samples)


# By BrainFlow's name. The meaning of the other boards' counters is not known to us.
COUNTERS = {
    "CYTON_BOARD": PacketCounter(256),
    "CYTON_DAISY_BOARD": PacketCounter(256, step=2),
    "SYNTHETIC_BOARD": PacketCounter(256),
    "UNICORN_BOARD": PacketCounter(2**32),
    # The hundreds say how the packet is compressed.
    **dict.fromkeys(("GANGLION_BOARD", "GANGLION_NATIVE_BOARD"), PacketCounter(100, samples=2)),
    **{
        f"MUSE_{model}{link}_BOARD": PacketCounter(2**16, samples=12)
        for model in ("2", "S", "2016")
        for link in ("", "_BLED")
    },
}


class SampleClock:
    def __init__(self, rate_hz: float, counter: PacketCounter | None) -> None:
        self._period_s, self._counter = 1 / rate_hz, counter
        self._last_s, self._last_value = -inf, 0.0  # of the last sample that was timed
        self._late_since_s = inf
        self._lateness: deque[tuple[float, float]] = deque()  # (when, how late) of the recent chunks

    def times_of(self, counter_values: Floats, arrival_s: float) -> Floats | None:
        """`arrival_s` is that of the last sample. None means: keep these, and ask again when more come."""
        elapsed_s = np.cumsum(1 + self._lost(counter_values, arrival_s)) * self._period_s
        late_s = arrival_s - self._last_s - float(elapsed_s[-1])
        if late_s > LATE_S:
            self._late_since_s = min(self._late_since_s, arrival_s)
            if arrival_s - self._late_since_s < PATIENCE_S:
                return None
            self._last_s, late_s = arrival_s - float(elapsed_s[-1]), 0.0
        times_s: Floats = self._last_s + elapsed_s + self._drift_s(late_s, arrival_s, len(elapsed_s))
        self._last_s, self._last_value = float(times_s[-1]), float(counter_values[-1])
        self._late_since_s = inf
        return times_s

    def _lost(self, values: Floats, arrival_s: float) -> Floats:
        if self._counter is None:
            return np.zeros(len(values))
        lost = self._counter.lost_before(values, values[0] if self._last_s == -inf else self._last_value)
        # A damaged or restarted counter can claim more than there has been time to lose.
        room = max((arrival_s - self._last_s) / self._period_s - len(values), 1)
        return np.ceil(lost * room / lost.sum()) if lost.sum() > room + LATE_S / self._period_s else lost

    def _drift_s(self, late_s: float, arrival_s: float, count: int) -> Floats:
        """Delivery can be late but never early, so the promptest recent chunk shows the true offset."""
        self._lateness.append((arrival_s, late_s))
        while self._lateness[0][0] < arrival_s - _MEMORY_S:
            self._lateness.popleft()
        offset_s = min(late_s for _, late_s in self._lateness)
        stretch = min(max(offset_s / _FOLLOW_S, -_MOST_STRETCH), _MOST_STRETCH)
        return np.arange(1, count + 1) * (self._period_s * stretch)
