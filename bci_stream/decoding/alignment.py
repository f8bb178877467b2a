"""Euclidean alignment, also called re-centring: whitens each band by a reference covariance of the signal.

This removes the gain and mixing of a head, a cap and an amplifier, and needs no labels. `MeanAligner` takes
the running mean of all signal as the reference, so any state that is held fades towards even probabilities.
`potato.py` keeps the reference at the person's clean rest. `RestAligner` did that in tuning set 1, and stays
as it is for the models that were stored with that set.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Self

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.baseline import BaselineFault
from bci_stream.devices.positions import nearness_to_hands
from bci_stream.dsp.covariance import covariances
from bci_stream.dsp.spectrum import Spectrum
from bci_stream.model.info import Preprocessing
from bci_stream.model.tuning import AlignmentTuning

TINY = 1e-20


class Likeness(Enum):
    """How like the person's own the newest signal is."""

    CLEAN = "clean"
    UNUSUAL = "unusual"  # tells nothing about the person's idle scores
    ARTEFACT = "artefact"  # may not fire a command either


class Block(NamedTuple):
    """The newest signal, for an aligner to learn from."""

    samples: Floats  # (bands, samples, channels), after interpolation and the reference
    seconds: float
    working: Bools  # (channels,) those that are not interpolated
    spectrum: Spectrum | None  # of the newest raw second


@dataclass
class Covariance:
    """The mean covariance of some seconds of signal."""

    matrices: Floats  # (bands, channels, channels)
    seconds: float

    def power_ratios(self, block: "Covariance") -> Floats:
        """Each band's power in `block`, as a multiple of its power here."""
        ratios: Floats = np.einsum("bii->b", block.matrices) / (np.einsum("bii->b", self.matrices) + TINY)
        return ratios

    def is_in_range(self, block: "Covariance", tuning: AlignmentTuning) -> bool:
        log_ratio = np.log(self.power_ratios(block) + TINY).mean()
        return bool(abs(log_ratio) < np.log(tuning.out_of_range_ratio))


class Whitening(NamedTuple):
    matrices: Floats  # (bands, channels, channels) that apply the mixing, and then whiten
    power: float  # the mean power of the whitened reference, which shrinkage leaves under 1
    channel_powers: Floats  # (bands, channels) the same, for each channel
    log_power: float  # the mean logarithm of the reference's eigenvalues

    @classmethod
    def of(cls, reference: Floats, mixing: Floats, shrinkage: float) -> Self:
        powers, axes = np.linalg.eigh(mixing.T @ reference @ mixing)
        powers = np.maximum(powers, 0)
        shrunk = powers + shrinkage * powers.mean(axis=1, keepdims=True) + TINY
        matrices = mixing @ (axes * shrunk[:, None] ** -0.5) @ axes.transpose(0, 2, 1)
        whitened = powers / shrunk
        channel_powers = (axes**2 @ whitened[..., None])[..., 0]
        log_power = float(np.log(shrunk).mean())
        return cls(matrices.astype(np.float32), float(whitened.mean()) + TINY, channel_powers, log_power)


class Aligner(ABC):
    has_jumped = False  # whether the reference was replaced since the last `whitening`

    def __init__(self, preprocessing: Preprocessing) -> None:
        assert preprocessing.alignment is not None
        self._memory_s, self._shrinkage = preprocessing.alignment.memory_s, preprocessing.alignment.shrinkage
        self._tuning = preprocessing.tuning.alignment
        self._unseen_share = preprocessing.tuning.quality.unseen_share
        self._unseen_s: dict[int, float] = {}  # how much of the reference each dead channel has missed

    @property
    @abstractmethod
    def mean(self) -> Covariance | None:
        """The reference. None until there is signal."""

    @property
    def seconds(self) -> float:
        """How much signal the reference is the mean of."""
        return self.mean.seconds if self.mean else 0.0

    @property
    def reference(self) -> Floats | None:
        """(bands, channels, channels) that the signal is whitened by. A change gives a new array."""
        return self.mean.matrices if self.mean else None

    @property
    def baseline_left_s(self) -> float:
        """For how much longer the person should keep still."""
        return 0.0

    @property
    def baseline_fault(self) -> BaselineFault | None:
        return None

    @property
    def likeness(self) -> Likeness:
        return Likeness.CLEAN

    @abstractmethod
    def learn(self, block: Block) -> None: ...

    @abstractmethod
    def forget(self) -> None: ...

    @abstractmethod
    def go_on_from(self, other: "Aligner") -> None:
        """Takes over the reference of an aligner with other constants."""

    def whitening(self, mixing: Floats) -> Whitening:
        assert self.reference is not None
        return Whitening.of(self.reference, mixing, self._shrinkage)

    def revive(self, channels: Iterable[int]) -> None:
        """A reference that has hardly seen an electrode has no power there, so whitening would amplify it."""
        unseen_s = max((self._unseen_s.pop(channel, 0) for channel in channels), default=0)
        if unseen_s > self._seconds_to_see() * self._unseen_share:
            self.forget()

    def _seconds_to_see(self) -> float:
        return self.seconds

    def _count_unseen(self, block: Block) -> None:
        for channel in np.flatnonzero(~block.working).tolist():
            self._unseen_s[channel] = self._unseen_s.get(channel, 0) + block.seconds


class MeanAligner(Aligner):
    """Follows the running mean covariance. A sudden change of power is ignored unless it lasts."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        super().__init__(preprocessing)
        self._reference: Covariance | None = None
        self._candidate: Covariance | None = None  # of the present run of out-of-range blocks
        self._former: Covariance | None = None  # the replaced reference, in case the change passes

    @property
    def mean(self) -> Covariance | None:
        return self._reference

    def go_on_from(self, other: Aligner) -> None:
        self._reference = other.mean

    def learn(self, block: Block) -> None:
        self._learn(Covariance(covariances(block.samples).astype(float), block.seconds))
        self._count_unseen(block)

    def _learn(self, block: Covariance) -> None:
        if self._reference is None:
            self._restart_from(block)
        elif self._reference.is_in_range(block, self._tuning):
            self._follow(self._reference, block)
            self._candidate = None
        elif self._former and self._former.is_in_range(block, self._tuning):
            self._restart_from(self._former)
            self._former = None
        elif self._candidate and self._candidate.is_in_range(block, self._tuning):
            self._add(self._candidate, block, self._memory_s)
            if self._candidate.seconds >= self._patience_s(self._reference.power_ratios(self._candidate)):
                if not self._former or self._former.seconds <= self._reference.seconds:
                    self._former = self._reference
                self._restart_from(self._candidate)
        else:
            self._candidate = block

    def forget(self) -> None:
        self._reference = self._candidate = self._former = None

    def _follow(self, reference: Covariance, block: Covariance) -> None:
        self._add(reference, block, self._memory_s)

    def _restart_from(self, reference: Covariance) -> None:
        self._reference, self._candidate = reference, None

    def _patience_s(self, power_ratios: Floats) -> float:
        """How long the bands must stay at these multiples of the reference's power to replace it."""
        tuning = self._tuning
        bands_changed_alike = power_ratios.max() < tuning.new_gain_band_ratio * power_ratios.min()
        # A very young reference may itself be a burst of noise, so it is replaced quickly too.
        if bands_changed_alike or self.seconds <= tuning.new_gain_s:
            return tuning.new_gain_s
        return tuning.new_signal_s

    def _add(self, mean: Covariance, block: Covariance, memory_s: float) -> None:
        """Update `mean`: a plain mean up to `memory_s`, then an exponential one that follows drift."""
        mean.seconds = min(mean.seconds + block.seconds, memory_s)
        self._blend(mean, block)

    def _blend(self, mean: Covariance, block: Covariance) -> None:
        """Move `mean` towards `block` by the block's share of `mean.seconds`, which already counts it."""
        excess = np.maximum(1, mean.power_ratios(block) / self._tuning.clip_ratio)
        clipped = block.matrices / excess[:, None, None]
        share = min(1, block.seconds / mean.seconds)
        mean.matrices = mean.matrices + share * (clipped - mean.matrices)


class RestAligner(MeanAligner):
    """Takes the first seconds as rest, and then follows mainly the signal that looks like rest.

    Later signal is delayed before it moves the reference, so held imagery is judged against the rest before
    it. A rise in every band, or the same fall in all, is a moved cap or a new gain, and starts a baseline.
    """

    def __init__(self, preprocessing: Preprocessing) -> None:
        super().__init__(preprocessing)
        self._motor_weights, self._stored_rest = motor_weights(preprocessing), preprocessing.stored_rest
        self._age_s = 0.0  # since the baseline began
        self._step: Covariance | None = None  # the step that is being gathered
        self._delayed: deque[Covariance] = deque()  # each step's `seconds` are already weighted
        self._recent_powers: deque[Floats] = deque(maxlen=self._tuning.moved_steps)
        self._whitening: Floats | None = None

    @property
    def baseline_left_s(self) -> float:
        return max(0.0, self._tuning.baseline_s - self._age_s)

    def whitening(self, mixing: Floats) -> Whitening:
        whitening = super().whitening(mixing)
        self._whitening = whitening.matrices
        return whitening

    def forget(self) -> None:
        super().forget()
        self._age_s = 0.0

    def _follow(self, reference: Covariance, block: Covariance) -> None:
        tuning = self._tuning
        self._age_s += block.seconds
        if self._step is None:
            self._step = block
        else:
            self._add(self._step, block, math.inf)
        if self._step.seconds < tuning.step_s:
            return
        step, self._step = self._step, None
        powers = self._whitened_power(step) / self._whitened_power(reference)
        erd = -float((self._motor_weights * np.log(powers)).sum())
        weighted_s = rest_weight(erd, tuning) * step.seconds
        self._delayed.append(Covariance(step.matrices.astype(np.float32), weighted_s))

        in_baseline = self._age_s <= tuning.baseline_s + tuning.step_s
        if in_baseline or len(self._delayed) > tuning.delay_s / tuning.step_s:
            due = self._delayed.popleft()
            reference.seconds = reference.seconds * math.exp(-tuning.step_s / self._memory_s) + due.seconds
            self._blend(reference, due)
        if not in_baseline:
            self._recent_powers.append(powers)
        if self._cap_or_gain_changed():
            recent = [each.matrices for each in self._delayed][-tuning.moved_steps :]
            mean = np.mean(recent, axis=0, dtype=float)
            self._former = reference
            self._restart_from(Covariance(mean, tuning.moved_steps * tuning.step_s))

    def _restart_from(self, reference: Covariance) -> None:
        self._age_s, self._step = reference.seconds, None
        self._delayed.clear()
        self._recent_powers.clear()
        if self._stored_rest is not None:
            stored = Covariance(self._stored_rest, self._tuning.stored_rest_s)
            self._stored_rest = None
            if stored.is_in_range(
                reference, self._tuning
            ):  # otherwise it was stored with another amplifier or gain
                self._add(stored, reference, self._memory_s)
                reference = stored
        super()._restart_from(reference)

    def _patience_s(self, power_ratios: Floats) -> float:
        """Strong imagery can take the power out of range too, so an uneven fall must last longer."""
        tuning = self._tuning
        uneven = np.ptp(np.log(power_ratios + TINY)) > 2 * tuning.alike_log_power
        if power_ratios.max() < 1 and uneven and not self.baseline_left_s:
            return tuning.delay_s + tuning.baseline_s
        return super()._patience_s(power_ratios)

    def _whitened_power(self, signal: Covariance) -> Floats:
        """(bands, channels)."""
        assert self._whitening is not None
        power: Floats = (self._whitening * (signal.matrices @ self._whitening)).sum(axis=1)
        return np.maximum(power, TINY)

    def _cap_or_gain_changed(self) -> bool:
        tuning = self._tuning
        if len(self._recent_powers) < tuning.moved_steps:
            return False
        change = np.median(np.log(np.array(self._recent_powers)), axis=0)  # (bands, channels)
        rises = np.sqrt((np.maximum(change, 0) ** 2).mean(axis=1))
        falls = -np.median(change, axis=1)
        lower_gain = falls.min() > tuning.moved_log_power and np.ptp(falls) < tuning.alike_log_power
        return bool(rises.min() > tuning.moved_log_power or lower_gain)


def motor_weights(preprocessing: Preprocessing) -> Floats:
    """(bands, channels) that sum to 1, and are largest where imagery lowers the power."""
    below_hz = preprocessing.tuning.alignment.motor_below_hz
    is_motor_band = np.array([low < below_hz for low, _ in preprocessing.bands_hz])
    weights = np.outer(is_motor_band + 1e-6, nearness_to_hands(preprocessing.channels))
    shares: Floats = weights / weights.sum()
    return shares


def rest_weight(erd_log_power: float, tuning: AlignmentTuning) -> float:
    """How much signal counts as rest, given how far its motor rhythms have fallen."""
    logit = tuning.weight_slope_per_log_power * (erd_log_power - tuning.half_weight_log_power)
    resting = 0.5 - 0.5 * math.tanh(logit / 2)  # a falling logistic curve, in a form that cannot overflow
    return tuning.least_weight_share + (1 - tuning.least_weight_share) * resting
