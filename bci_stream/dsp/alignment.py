"""Label-free adaptation: whitening by the running covariance of this person's signal."""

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
