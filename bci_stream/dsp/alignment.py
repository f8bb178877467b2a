"""Alignment to a reference that stays the person's rest.

A plain running mean takes whatever is usual as undecided: imagery that is held fades, and so does rest.
Here the first seconds are taken as rest. Later signal waits `DELAY_S` before it may move the reference, so
that imagery held for that long is still judged against the rest before it, and it then counts by how much it
looks like rest. A rise in every band, or the same fall in all, is a moved cap or a new gain, and is taken up.

Label-free adaptation: whitening by the running covariance of this person's signal.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.covariance import covariances

CLIP = 2.0  # a block counts for at most this many times the usual power
OUT_OF_RANGE = 4.0  # a block this much stronger or weaker than usual is not learned from...
NEW_GAIN_S = 3.0  # ...unless all are for this long, with the bands changed alike...
ALIKE = 3.0  # (to within this factor)
NEW_SIGNAL_S = 15.0  # ...or for this long in any way: too long for a burst of noise
TINY = 1e-20


@dataclass
class Covariance:
    """The mean covariance of some seconds of signal."""

    covariance: Floats  # (bands, channels, channels)
    seconds: float

    def level(self, block: "Covariance") -> Floats:
        """Each band's power in `block`, as a multiple of the usual."""
        ratio: Floats = np.einsum("bii->b", block.covariance) / (np.einsum("bii->b", self.covariance) + TINY)
        return ratio

    def covers(self, block: "Covariance") -> bool:
        return bool(abs(np.log(self.level(block) + TINY).mean()) < np.log(OUT_OF_RANGE))

    def add(self, block: "Covariance", memory_s: float) -> None:
        """A plain mean at first, then an exponential one that follows drift."""
        self.seconds = min(self.seconds + block.seconds, memory_s)
        self.blend(block)

    def blend(self, block: "Covariance") -> None:
        """Move towards `block` by its share of `seconds`, which must already count it."""
        clipped = block.covariance / np.maximum(1, self.level(block) / CLIP)[:, None, None]
        self.covariance = self.covariance + min(1, block.seconds / self.seconds) * (clipped - self.covariance)


class Aligner:
    def __init__(self, memory_s: float, shrinkage: float) -> None:
        self._memory_s, self._shrinkage = memory_s, shrinkage
        self._usual: Covariance | None = None
        self._unusual: Covariance | None = None  # of the present run of out-of-range blocks
        self._former: Covariance | None = None  # from before a new level, in case that passes

    @property
    def seconds(self) -> float:
        """How much signal the whitening rests on."""
        return self._usual.seconds if self._usual else 0.0

    @property
    def reference(self) -> Floats | None:
        """(bands, channels, channels) that the signal is whitened by. A change gives a new array."""
        return self._usual.covariance if self._usual else None

    @property
    def baseline_left_s(self) -> float:
        """For how much longer the person should keep still."""
        return 0.0

    def learn(self, samples: Floats, seconds: float) -> None:
        """Take in a block of (bands, samples, channels)."""
        block = Covariance(covariances(samples).astype(float), seconds)
        if self._usual is None:
            self._adopt(block)
        elif self._usual.covers(block):
            self._follow(self._usual, block)
            self._unusual = None
        elif self._former and self._former.covers(block):
            self._adopt(self._former)
            self._former = None
        elif self._unusual and self._unusual.covers(block):
            self._unusual.add(block, self._memory_s)
            if self._unusual.seconds >= self._patience_s(self._usual.level(self._unusual)):
                if not self._former or self._former.seconds <= self._usual.seconds:
                    self._former = self._usual
                self._adopt(self._unusual)
        else:
            self._unusual = block

    def _patience_s(self, levels: Floats) -> float:
        """How long the bands must stay at these multiples of their usual power to be the new usual."""
        # A start that was itself a burst must not hold out for long.
        quick = levels.max() < ALIKE * levels.min() or self.seconds <= NEW_GAIN_S
        return NEW_GAIN_S if quick else NEW_SIGNAL_S

    def _follow(self, usual: Covariance, block: Covariance) -> None:
        usual.add(block, self._memory_s)

    def _adopt(self, level: Covariance) -> None:
        """Start again from another level of signal."""
        self._usual, self._unusual = level, None

    def whitening(self, mixing: Floats) -> tuple[Floats, float]:
        """(bands, channels, channels) that apply `mixing` and whiten, and the usual mean power after them."""
        assert self._usual is not None
        powers, axes = np.linalg.eigh(mixing.T @ self._usual.covariance @ mixing)
        powers = np.maximum(powers, 0)
        shrunk = powers + self._shrinkage * powers.mean(axis=1, keepdims=True) + TINY
        matrices = mixing @ (axes * shrunk[:, None] ** -0.5) @ axes.transpose(0, 2, 1)
        return matrices.astype(np.float32), float((powers / shrunk).mean()) + TINY

    def forget(self) -> None:
        self._usual = self._unusual = self._former = None


BASELINE_S = 15.0
DELAY_S = 30.0
STEP_S = 2.0  # blocks are judged in steps of this length
STORED_REST_S = 10.0  # a calibrated person's stored rest counts for this much signal
# Imagery lowers the log power of the motor rhythms. A step that has lost this much counts for half...
HALF_WEIGHT_LOSS = 0.25
STEEPNESS = 6.0
LEAST_WEIGHT = 0.25  # ...and none for less than this, so that a lasting fall in power is followed
MOVED_STEPS = 5
MOVED_LOG_POWER = 0.6  # in the band that changed least
ALIKE_LOG_POWER = 0.4  # a lower gain changes all bands by the same, to within this; imagery does not


class RestAligner(Aligner):
    def __init__(self, memory_s: float, shrinkage: float, motor: Floats, stored_rest: Floats | None) -> None:
        """`motor` (bands, channels) sums to 1, and says where imagery lowers the power."""
        super().__init__(memory_s, shrinkage)
        self._motor, self._stored_rest = motor, stored_rest
        self._age_s = 0.0  # of the reference
        self._step: Covariance | None = None
        self._waiting: deque[Covariance] = deque()  # each step's `seconds` are already weighted
        self._recent_power: deque[Floats] = deque(maxlen=MOVED_STEPS)
        self._whitening: Floats | None = None

    @property
    def baseline_left_s(self) -> float:
        return max(0.0, BASELINE_S - self._age_s)

    def whitening(self, mixing: Floats) -> tuple[Floats, float]:
        self._whitening, usual_power = super().whitening(mixing)
        return self._whitening, usual_power

    def forget(self) -> None:
        super().forget()
        self._age_s = 0.0

    def _patience_s(self, levels: Floats) -> float:
        """Strong imagery can take the power out of range too."""
        like_imagery = levels.max() < 1 and np.ptp(np.log(levels + TINY)) > 2 * ALIKE_LOG_POWER
        return (
            DELAY_S + BASELINE_S if like_imagery and not self.baseline_left_s else super()._patience_s(levels)
        )

    def _adopt(self, level: Covariance) -> None:
        self._age_s, self._step = level.seconds, None
        self._waiting.clear()
        self._recent_power.clear()
        if self._stored_rest is not None:
            stored, self._stored_rest = Covariance(self._stored_rest, STORED_REST_S), None
            if stored.covers(level):  # otherwise it is of another amplifier or gain
                stored.add(level, self._memory_s)
                level = stored
        super()._adopt(level)

    def _follow(self, usual: Covariance, block: Covariance) -> None:
        self._age_s += block.seconds
        if self._step is None:
            self._step = block
        else:
            self._step.add(block, math.inf)
        if self._step.seconds < STEP_S:
            return
        step, self._step = self._step, None
        power = self._whitened_power(step) / self._whitened_power(usual)
        loss = -float((self._motor * np.log(power)).sum())
        resting = 0.5 - 0.5 * math.tanh(STEEPNESS * (loss - HALF_WEIGHT_LOSS) / 2)
        weight = LEAST_WEIGHT + (1 - LEAST_WEIGHT) * resting
        self._waiting.append(Covariance(step.covariance.astype(np.float32), weight * step.seconds))
        if self._age_s <= BASELINE_S + STEP_S or len(self._waiting) > DELAY_S / STEP_S:
            due = self._waiting.popleft()
            usual.seconds = usual.seconds * math.exp(-STEP_S / self._memory_s) + due.seconds
            usual.blend(due)
        if self._age_s > BASELINE_S + STEP_S:
            self._recent_power.append(power)
        if self._has_moved():
            recent = np.mean([step.covariance for step in self._waiting][-MOVED_STEPS:], axis=0, dtype=float)
            self._former = usual
            self._adopt(Covariance(recent, MOVED_STEPS * STEP_S))

    def _whitened_power(self, signal: Covariance) -> Floats:
        """(bands, channels)."""
        assert self._whitening is not None
        power: Floats = (self._whitening * (signal.covariance @ self._whitening)).sum(axis=1)
        return np.maximum(power, TINY)

    def _has_moved(self) -> bool:
        if len(self._recent_power) < MOVED_STEPS:
            return False
        change = np.median(np.log(np.array(self._recent_power)), axis=0)  # a median, to pass over a burst
        risen, fallen = np.sqrt((np.maximum(change, 0) ** 2).mean(axis=1)), -np.median(change, axis=1)
        lower_gain = fallen.min() > MOVED_LOG_POWER and np.ptp(fallen) < ALIKE_LOG_POWER
        return bool(risen.min() > MOVED_LOG_POWER or lower_gain)
