"""Euclidean alignment, also called re-centring: whitens each band by a reference covariance of the signal.

This removes the gain and mixing of a head, a cap and an amplifier, and needs no labels. `Aligner` takes the
running mean of all signal as the reference, so any state that is held fades towards even probabilities.
`RestAligner` keeps the reference at the person's rest.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.devices.positions import nearness_to_hands
from bci_stream.dsp.covariance import covariances
from bci_stream.model.info import Alignment, Preprocessing
from bci_stream.model.tuning import AlignmentTuning

TINY = 1e-20


@dataclass
class Covariance:
    """The mean covariance of some seconds of signal."""

    matrices: Floats  # (bands, channels, channels)
    seconds: float

    def power_ratios(self, block: "Covariance") -> Floats:
        """Each band's power in `block`, as a multiple of its power here."""
        ratios: Floats = np.einsum("bii->b", block.matrices) / (np.einsum("bii->b", self.matrices) + TINY)
        return ratios


class Aligner:
    """Follows the running mean covariance. A sudden change of power is ignored unless it lasts."""

    def __init__(self, settings: Alignment, tuning: AlignmentTuning) -> None:
        self._memory_s, self._shrinkage = settings.memory_s, settings.shrinkage
        self._tuning = tuning
        self._reference: Covariance | None = None
        self._candidate: Covariance | None = None  # of the present run of out-of-range blocks
        self._former: Covariance | None = None  # the replaced reference, in case the change passes

    @property
    def seconds(self) -> float:
        """How much signal the reference is the mean of."""
        return self._reference.seconds if self._reference else 0.0

    @property
    def reference(self) -> Floats | None:
        """(bands, channels, channels) that the signal is whitened by. A change gives a new array."""
        return self._reference.matrices if self._reference else None

    @property
    def baseline_left_s(self) -> float:
        """For how much longer the person should keep still."""
        return 0.0

    def learn(self, samples: Floats, seconds: float) -> None:
        """Take in a block of (bands, samples, channels)."""
        block = Covariance(covariances(samples).astype(float), seconds)
        if self._reference is None:
            self._restart_from(block)
        elif self._in_range(self._reference, block):
            self._follow(self._reference, block)
            self._candidate = None
        elif self._former and self._in_range(self._former, block):
            self._restart_from(self._former)
            self._former = None
        elif self._candidate and self._in_range(self._candidate, block):
            self._add(self._candidate, block, self._memory_s)
            if self._candidate.seconds >= self._patience_s(self._reference.power_ratios(self._candidate)):
                if not self._former or self._former.seconds <= self._reference.seconds:
                    self._former = self._reference
                self._restart_from(self._candidate)
        else:
            self._candidate = block

    def whitening(self, mixing: Floats) -> tuple[Floats, float]:
        """(bands, channels, channels) that apply `mixing` and whiten, and the whitened reference's power."""
        assert self._reference is not None
        powers, axes = np.linalg.eigh(mixing.T @ self._reference.matrices @ mixing)
        powers = np.maximum(powers, 0)
        shrunk = powers + self._shrinkage * powers.mean(axis=1, keepdims=True) + TINY
        matrices = mixing @ (axes * shrunk[:, None] ** -0.5) @ axes.transpose(0, 2, 1)
        return matrices.astype(np.float32), float((powers / shrunk).mean()) + TINY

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

    def _in_range(self, mean: Covariance, block: Covariance) -> bool:
        log_ratio = np.log(mean.power_ratios(block) + TINY).mean()
        return bool(abs(log_ratio) < np.log(self._tuning.out_of_range_ratio))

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


class RestAligner(Aligner):
    """Takes the first seconds as rest, and then follows mainly the signal that looks like rest.

    Later signal is delayed before it moves the reference, so held imagery is judged against the rest before
    it. A rise in every band, or the same fall in all, is a moved cap or a new gain, and starts a baseline.
    """

    def __init__(
        self, settings: Alignment, tuning: AlignmentTuning, motor_weights: Floats, stored_rest: Floats | None
    ) -> None:
        """`motor_weights` (bands, channels) sum to 1, and are largest where imagery lowers the power."""
        super().__init__(settings, tuning)
        self._motor_weights, self._stored_rest = motor_weights, stored_rest
        self._age_s = 0.0  # since the baseline began
        self._step: Covariance | None = None  # the step that is being gathered
        self._delayed: deque[Covariance] = deque()  # each step's `seconds` are already weighted
        self._recent_powers: deque[Floats] = deque(maxlen=tuning.moved_steps)
        self._whitening: Floats | None = None

    @property
    def baseline_left_s(self) -> float:
        return max(0.0, self._tuning.baseline_s - self._age_s)

    def whitening(self, mixing: Floats) -> tuple[Floats, float]:
        self._whitening, reference_power = super().whitening(mixing)
        return self._whitening, reference_power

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
        weighted_s = self._rest_weight(powers) * step.seconds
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
            if self._in_range(stored, reference):  # otherwise it was stored with another amplifier or gain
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

    def _rest_weight(self, powers: Floats) -> float:
        """How much a step counts, given its powers against the reference: less, the stronger its ERD."""
        tuning = self._tuning
        erd = -float((self._motor_weights * np.log(powers)).sum())
        logit = tuning.weight_slope_per_log_power * (erd - tuning.half_weight_log_power)
        resting = 0.5 - 0.5 * math.tanh(logit / 2)  # a falling logistic curve, in a form that cannot overflow
        return tuning.least_weight_share + (1 - tuning.least_weight_share) * resting

    def _cap_or_gain_changed(self) -> bool:
        tuning = self._tuning
        if len(self._recent_powers) < tuning.moved_steps:
            return False
        change = np.median(np.log(np.array(self._recent_powers)), axis=0)  # (bands, channels)
        rises = np.sqrt((np.maximum(change, 0) ** 2).mean(axis=1))
        falls = -np.median(change, axis=1)
        lower_gain = falls.min() > tuning.moved_log_power and np.ptp(falls) < tuning.alike_log_power
        return bool(rises.min() > tuning.moved_log_power or lower_gain)


def new_aligner(preprocessing: Preprocessing) -> Aligner | None:
    """The aligner that a model asks for, if any."""
    settings, tuning = preprocessing.alignment, preprocessing.tuning.alignment
    if settings is None:
        return None
    if not settings.anchored:
        return Aligner(settings, tuning)
    is_motor_band = np.array([low < tuning.motor_below_hz for low, _ in preprocessing.bands_hz])
    weights = np.outer(is_motor_band + 1e-6, nearness_to_hands(preprocessing.channels))
    return RestAligner(settings, tuning, weights / weights.sum(), preprocessing.stored_rest)
