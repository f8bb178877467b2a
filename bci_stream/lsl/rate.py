"""Measuring a stream's true rate from when its samples arrive, whatever its timestamps claim."""

from collections import deque
from math import inf
from statistics import median

_BLOCK_S = 0.5
_SPAN_BLOCKS = 3
_RARE_GAP_S = 5.0


class RateMeter:
    def __init__(self, declared_hz: float) -> None:
        self.rate_hz = declared_hz  # until some five seconds have been seen
        self._marks: deque[tuple[float, int]] = deque(maxlen=_SPAN_BLOCKS + 1)
        self._rates_hz: deque[float] = deque(maxlen=21)
        self._block_end_s = 0.0
        self._promptest: tuple[float, int] | None = None
        self._last_gap_s = -inf

    def update(self, arrival_s: float, count: int) -> None:
        """`count` samples in all had come by `arrival_s`."""
        best = self._promptest
        if best is None or arrival_s >= self._block_end_s:
            if best is not None:
                self._mark(best)
            self._promptest, self._block_end_s = (arrival_s, count), arrival_s + _BLOCK_S
        elif (arrival_s - best[0]) * self.rate_hz < count - best[1]:
            # Delivery can only be late, so each block's promptest arrival is its truest.
            self._promptest = (arrival_s, count)

    def note_gap(self, arrival_s: float) -> None:
        """One gap says nothing of the rate. Gap after gap is how a stream that is far too slow looks."""
        if arrival_s - self._last_gap_s > _RARE_GAP_S:
            self._marks.clear()
            self._promptest = None
        self._last_gap_s = arrival_s

    def _mark(self, mark: tuple[float, int]) -> None:
        self._marks.append(mark)
        if len(self._marks) > _SPAN_BLOCKS:
            first_s, first_count = self._marks[0]
            self._rates_hz.append((mark[1] - first_count) / (mark[0] - first_s))
        if len(self._rates_hz) > 2 * _SPAN_BLOCKS:  # so that the spans over one gap are outvoted
            self.rate_hz = median(self._rates_hz)
