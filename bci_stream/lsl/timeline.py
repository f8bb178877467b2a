"""A live stream's timing: its gaps, its true rate, and its timestamps on this machine's clock.

A step in the timestamps may be a gap, jitter, bunching or a clock being set. Silence may be a gap, a slow
link or a pause of this process. Only a gap leaves the sample count permanently behind the clock. So
doubtful samples are held until the count catches up, or clearly will not. After a real gap this adds no
latency, because the decoder's window has to refill anyway.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats

GAP_S = 0.1  # a smaller step in the timestamps is jitter
SILENCE_S = 0.5  # a chunk this late is held, even if its timestamps are unbroken
CAUGHT_UP_S = 0.25  # the sample count has caught up once it is less than this behind the clock
PATIENCE_S = 0.5  # how long held samples wait for the count to start catching up
OTHER_CLOCK_S = 1.0  # timestamps this far from their arrival are not on the sender's LSL clock

_BLOCK_S = 0.5  # `RateMeter` keeps one arrival for each block of this length
_SPAN_BLOCKS = 3  # and measures each rate across this many blocks
_RARE_GAP_S = 5.0  # gaps closer together than this count towards the measured rate


class RateMeter:
    """Measures a stream's true rate from when its samples arrive, whatever its timestamps claim."""

    def __init__(self, declared_hz: float) -> None:
        self.rate_hz = declared_hz  # until about five seconds have been measured
        self._marks: deque[tuple[float, int]] = deque(maxlen=_SPAN_BLOCKS + 1)
        self._rates_hz: deque[float] = deque(maxlen=21)
        self._block_end_s = 0.0
        self._promptest: tuple[float, int] | None = None
        self._last_gap_s = -inf

    def update(self, arrival_s: float, count: int) -> None:
        """Record that `count` samples in total had arrived by `arrival_s`."""
        best = self._promptest
        if best is None or arrival_s >= self._block_end_s:
            if best is not None:
                self._mark(best)
            self._promptest, self._block_end_s = (arrival_s, count), arrival_s + _BLOCK_S
        elif (arrival_s - best[0]) * self.rate_hz < count - best[1]:
            # Delivery can be late but never early, so the least delayed arrival of a block is the best.
            self._promptest = (arrival_s, count)

    def note_gap(self, arrival_s: float) -> None:
        """Leave an isolated gap out of the rate. Repeated gaps count: they may be a too slow stream."""
        if arrival_s - self._last_gap_s > _RARE_GAP_S:
            self._marks.clear()
            self._promptest = None
        self._last_gap_s = arrival_s

    def _mark(self, mark: tuple[float, int]) -> None:
        self._marks.append(mark)
        if len(self._marks) > _SPAN_BLOCKS:
            first_s, first_count = self._marks[0]
            self._rates_hz.append((mark[1] - first_count) / (mark[0] - first_s))
        if len(self._rates_hz) > 2 * _SPAN_BLOCKS:  # enough for the median to ignore the spans over one gap
            self.rate_hz = median(self._rates_hz)


class Segment(NamedTuple):
    samples: Floats  # (n, columns), unbroken
    times_s: Floats  # (n,), on this machine's clock
    after_gap: bool

    def split(self, most_samples: int) -> Iterator["Segment"]:
        for start in range(0, len(self.samples), most_samples):
            part = slice(start, start + most_samples)
            yield Segment(self.samples[part], self.times_s[part], self.after_gap and not start)


def _cut(samples: Floats, times_s: Floats, after_gaps: list[int]) -> list[Segment]:
    return [
        Segment(samples[start:end], times_s[start:end], index > 0)
        for index, (start, end) in enumerate(pairwise([0, *after_gaps, len(samples)]))
        if end > start
    ]


class _Mark(NamedTuple):
    """The end of a chunk that was passed on."""

    arrival_s: float
    total: int  # samples received so far
    stamp_s: float  # the last sample's timestamp


class Timeline:
    """Cuts a stream's chunks into unbroken segments. Reads no clock: the caller gives each arrival time."""

    def __init__(self, declared_hz: float, *, is_counted: bool = False) -> None:
        """Counted timestamps have no jitter, so even one lost sample shows, and nothing is in doubt."""
        self.meter = RateMeter(declared_hz)
        self._longest_step_s = 1.5 / declared_hz if is_counted else None
        self.correction_s = 0.0  # liblsl's estimate from the sender's clock to ours
        self.offset_s = 0.0  # our further estimate, for timestamps that are not on the sender's LSL clock
        self._count = 0
        self._passed: deque[_Mark] = deque(maxlen=8)
        self._held: list[tuple[Floats, Floats]] = []
        self._held_arrival_s = 0.0  # when the last held chunk arrived
        self._deadline_s = 0.0  # when the held samples are declared to follow a gap
        self._least_behind_s = 0.0  # the closest that the count has come to catching up
        self._step_s = 0.0  # the largest timestamp step among the held samples, beyond one period

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def add(self, samples: Floats, stamps: Floats, arrival_s: float) -> list[Segment]:
        """Take a chunk, which may be empty, and return the segments that are no longer in doubt."""
        if not len(stamps):
            return self.flush() if self._held and arrival_s > self._deadline_s else []
        period_s = 1 / self.meter.rate_hz
        self._count += len(stamps)
        if self._longest_step_s is not None:
            previous_s = self._passed[-1].stamp_s if self._passed else stamps[0]
            starts = np.flatnonzero(np.diff(stamps, prepend=previous_s) > self._longest_step_s).tolist()
            if starts:
                self.meter.note_gap(arrival_s)
            self._pass(arrival_s, stamps)
            return _cut(samples, self._to_our_clock(stamps, arrival_s), starts)
        if self._passed and not self._held:
            # The usual case, in a few scalar operations: the chunk carries straight on, on time.
            last = self._passed[-1]
            due_s = len(stamps) * period_s
            if (
                abs(stamps.item(0) - last.stamp_s - period_s) < GAP_S
                and abs(stamps.item(-1) - last.stamp_s - due_s) < GAP_S
                and arrival_s - last.arrival_s - due_s < SILENCE_S
            ):
                self._pass(arrival_s, stamps)
                return [Segment(samples, self._to_our_clock(stamps, arrival_s), False)]
        if not np.isfinite(stamps).all():
            stamps = arrival_s - period_s * np.arange(len(stamps))[::-1]
        return self._hold(samples, stamps, arrival_s)

    def flush(self) -> list[Segment]:
        """Stop waiting: the held samples follow a gap."""
        if not self._held:
            return []
        before = self._passed[-1]
        self.meter.note_gap(self._held_arrival_s)
        samples, stamps = self._release(self._held_arrival_s)
        self._passed = deque([self._passed[-1]], self._passed.maxlen)
        lateness_s = np.append(before.stamp_s, stamps) - np.arange(len(stamps) + 1) / self.meter.rate_hz
        # Bunched timestamps step up and fall back. Only the steps that last are gaps.
        lasting_s = np.minimum.accumulate(lateness_s[::-1])[::-1]
        steps_s = np.diff(lasting_s)
        wobble_s = (lateness_s - lasting_s).max()
        starts = np.flatnonzero(steps_s > GAP_S + wobble_s).tolist()
        if not starts:
            starts = [int(steps_s.argmax()) if steps_s.max() > GAP_S / 2 else 0]
        return _cut(samples, self._to_our_clock(stamps, self._held_arrival_s), starts)

    def _hold(self, samples: Floats, stamps: Floats, arrival_s: float) -> list[Segment]:
        """Hold a doubtful chunk. Everything held is released if the count has caught up, or time is up."""
        period_s = 1 / self.meter.rate_hz
        first = not self._held
        if self._held:
            _, held_stamps = self._held[-1]
            previous_s = held_stamps[-1]
        else:
            previous_s = self._passed[-1].stamp_s if self._passed else stamps[0]
        step_s = float(np.diff(stamps, prepend=previous_s).max())
        self._step_s = max(step_s - period_s, 0.0 if first else self._step_s)
        self._held.append((samples, stamps))
        self._held_arrival_s = arrival_s
        behind_s = self._behind_s(arrival_s)
        if self._caught_up(behind_s, stamps.item(-1), first):
            samples, stamps = self._release(arrival_s)
            return [Segment(samples, self._to_our_clock(self._without_jumps(stamps), arrival_s), False)]
        if first or behind_s < self._least_behind_s - GAP_S:  # a backlog is still coming in
            self._least_behind_s = behind_s
            self._deadline_s = arrival_s + PATIENCE_S
        return self.flush() if arrival_s > self._deadline_s else []

    def _behind_s(self, arrival_s: float) -> float:
        """How far the count of samples has fallen behind the clock."""
        return max(
            (
                arrival_s - mark.arrival_s - (self._count - mark.total) / self.meter.rate_hz
                for mark in self._passed
                if mark.arrival_s > self._passed[-1].arrival_s - 0.5
            ),
            default=0.0,
        )

    def _caught_up(self, behind_s: float, stamp_s: float, first: bool) -> bool:
        if not self._passed:
            return True
        if self._step_s <= GAP_S:
            return behind_s < (SILENCE_S if first else CAUGHT_UP_S)
        last = self._passed[-1]
        stamps_ahead_s = stamp_s - last.stamp_s - (self._count - last.total) / self.meter.rate_hz
        return behind_s < CAUGHT_UP_S and min(behind_s, stamps_ahead_s) < self._step_s / 2

    def _release(self, arrival_s: float) -> tuple[Floats, Floats]:
        samples, stamps = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        self._held = []
        self._pass(arrival_s, stamps)
        return samples, stamps

    def _pass(self, arrival_s: float, stamps: Floats) -> None:
        self._passed.append(_Mark(arrival_s, self._count, stamps.item(-1)))
        self.meter.update(arrival_s, self._count)

    def _without_jumps(self, stamps: Floats) -> Floats:
        """Respace timestamps evenly if the sender's clock was set among them."""
        if len(stamps) < 2 or np.abs(np.diff(stamps)).max() < OTHER_CLOCK_S:
            return stamps
        return np.asarray(stamps[-1] - np.arange(len(stamps))[::-1] / self.meter.rate_hz)

    def _to_our_clock(self, stamps: Floats, arrival_s: float) -> Floats:
        age_s = arrival_s - stamps.item(-1) - self.correction_s
        if abs(age_s) < OTHER_CLOCK_S:
            self.offset_s = 0.0
        elif abs(age_s - self.offset_s) >= OTHER_CLOCK_S:
            self.offset_s = age_s
        return stamps + (self.correction_s + self.offset_s)
