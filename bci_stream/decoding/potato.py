"""The person's clean rest, kept by a Riemannian potato: a second that lies far from the reference stays out.

Whatever raises the power and enters the reference makes later rest read as imagery. So each second is whitened
by the reference, and is an outlier if some direction is far stronger than this person usually makes it. An
outlier is not learned from. A run of outliers that lasts is a change, such as a moved cap, and starts a new
baseline. The old reference is kept, and is taken up again if the signal comes back to it.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.alignment import TINY, Aligner, Block, Covariance, Whitening, motor_weights, rest_weight
from bci_stream.decoding.baseline import BaselineFault, BaselineJudge
from bci_stream.dsp.covariance import covariances
from bci_stream.model.info import Preprocessing
from bci_stream.model.tuning import PotatoTuning


@dataclass
class _Rest:
    """A reference, and how far the person's clean seconds lie from it."""

    mean: Covariance
    usual_peaks: deque[Floats]  # of the latest clean seconds, each (bands,)
    age_s: float = 0.0
    whitening: Whitening | None = field(default=None, repr=False)  # may lag `mean` by a few seconds


@dataclass(frozen=True)
class _Distance:
    """One second against a reference, in logarithms of power."""

    peaks: Floats  # (bands,) of the strongest whitened direction
    rises: Floats  # (bands,) of `peaks` over the person's usual ones
    powers: Floats  # (bands, channels) of each whitened channel over the reference's
    misfit: float  # the negative log-likelihood for each value, which compares one reference with another


class PotatoAligner(Aligner):
    def __init__(self, preprocessing: Preprocessing) -> None:
        super().__init__(preprocessing)
        assert preprocessing.tuning.potato is not None
        self._potato: PotatoTuning = preprocessing.tuning.potato
        self._preprocessing = preprocessing
        self._motor_weights = motor_weights(preprocessing)
        self._stored_rest = preprocessing.stored_rest
        self._mixing: Floats = np.eye(len(preprocessing.channels))
        self._former: _Rest | None = None
        self.forget()

    @property
    def mean(self) -> Covariance | None:
        return self._rest.mean if self._rest else None

    @property
    def baseline_left_s(self) -> float:
        return max(0.0, self._tuning.baseline_s - (self._rest.age_s if self._rest else 0))

    @property
    def baseline_fault(self) -> BaselineFault | None:
        return self._judge.fault

    def forget(self) -> None:
        self._former = None
        self._change_to(None)

    def go_on_from(self, other: Aligner) -> None:
        if other.mean is not None:
            age_s = self._tuning.baseline_s - other.baseline_left_s
            self._change_to(self._new_rest(other.mean, age_s))
            self._stored_rest, self._baseline = None, [other.mean]

    def whitening(self, mixing: Floats) -> Whitening:
        assert self._rest is not None
        if self._former and (mixing is not self._mixing or self._former.whitening is None):
            self._former.whitening = Whitening.of(self._former.mean.matrices, mixing, self._shrinkage)
        self._mixing, self.has_jumped = mixing, False
        self._rest.whitening = super().whitening(mixing)
        return self._rest.whitening

    def learn(self, block: Block) -> None:
        second = Covariance(covariances(block.samples).astype(float), block.seconds)
        rest = self._rest
        if rest is None:
            self._begin_baseline([second])
            return
        in_baseline = self.baseline_left_s > 0
        rest.age_s += second.seconds
        if in_baseline:
            self._count_unseen(block)
        if block.spectrum is not None:
            (self._judge.add if in_baseline else self._judge.watch)(block.spectrum, block.working)

        distance = self._distance(rest, second)
        self._latest.append(second)
        self._rises.append(distance.rises)
        is_outlier = self._is_outlier(distance)
        if self._has_come_back(second, distance):
            former, self._former = self._former, None
            self._change_to(former)
        elif self._judge.has_stopped:
            self._begin_baseline(list(self._latest)[-self._potato.baseline.stopped_s :])
        elif self._has_changed(distance, is_outlier):
            if not self._former or self._former.mean.seconds <= rest.mean.seconds:
                self._former = rest
            self._begin_baseline(list(self._latest)[-len(self._run) :])
        elif in_baseline:
            self._add_to_baseline(rest, self._weighted(second, distance))
            if not is_outlier:
                rest.usual_peaks.append(distance.peaks)
        else:
            self._follow(rest, second, distance, is_outlier, block.working)

    def _seconds_to_see(self) -> float:
        return self._tuning.baseline_s  # later, `_completed` stands in for a dead electrode

    # Judging a second.

    def _distance(self, rest: _Rest, second: Covariance) -> _Distance:
        assert rest.whitening is not None
        matrices = rest.whitening.matrices
        whitened = matrices.mT @ second.matrices @ matrices
        # The fourth root of the sum of the eigenvalues' fourth powers is nearly the largest, and far cheaper.
        squared = whitened @ whitened
        peaks = np.log((squared * squared).sum(axis=(1, 2)) + TINY**2) / 4
        is_known = len(rest.usual_peaks) >= self._potato.fewest_usual_s
        rises = peaks - np.median(rest.usual_peaks, axis=0) if is_known else np.zeros_like(peaks)
        channel_powers = np.einsum("bii->bi", whitened)
        powers = np.log((channel_powers + TINY) / (rest.whitening.channel_powers + TINY))
        return _Distance(peaks, rises, powers, float(channel_powers.mean()) + rest.whitening.log_power)

    def _is_outlier(self, distance: _Distance) -> bool:
        """Also sets `is_clean`. A slight rise counts once it has lasted, as with closed eyes."""
        potato = self._potato
        lasting = np.median(self._rises, axis=0).max() if len(self._rises) == potato.lasting_s else 0.0
        rise = distance.rises.max()
        is_artefact = rise > potato.artefact_log_power or lasting > potato.lasting_artefact_log_power
        self._since_artefact_s = 0 if is_artefact else self._since_artefact_s + 1
        self.is_clean = self._since_artefact_s > potato.aftermath_s and not self._judge.may_have_stopped
        return bool(rise > potato.outlier_log_power or lasting > potato.lasting_log_power)

    def _has_come_back(self, second: Covariance, distance: _Distance) -> bool:
        """Whether the signal has for some seconds been typical of the former reference, and fitted it better."""
        assert self._rest is not None
        if self._rest.age_s > self._potato.former_kept_s:
            self._former = None
        if self._former is None:
            return False
        former = self._distance(self._former, second)
        fits = former.misfit < distance.misfit and former.rises.max() < self._potato.artefact_log_power
        self._back_s = self._back_s + 1 if fits else 0
        self.is_clean &= not fits
        return self._back_s >= self._potato.come_back_s

    def _has_changed(self, distance: _Distance, is_outlier: bool) -> bool:
        """Whether a run of strange seconds has lasted longer than anything passing would."""
        potato, tuning = self._potato, self._tuning
        levels = np.median(distance.powers, axis=1)
        is_far = abs(levels.mean()) > math.log(tuning.out_of_range_ratio)
        if is_outlier or is_far or levels.max() < -tuning.moved_log_power:
            self._run.append(distance)
            self._calm_s = 0
        else:
            self._calm_s += 1
        if self._calm_s > potato.calm_s or (self._calm_s and len(self._run) < potato.lasting_s):
            self._run.clear()
        if self._calm_s or len(self._run) < tuning.new_gain_s:
            return False
        return len(self._run) >= self._patience_s()

    def _patience_s(self) -> float:
        """The less a change could come from the person, the sooner it is taken as the cap's."""
        potato, tuning = self._potato, self._tuning
        latest = self._run[-round(potato.moved_s) :]
        powers = np.array([each.powers for each in latest])
        each_second = np.median(powers, axis=2).mean(axis=1)
        levels = np.median(np.median(powers, axis=0), axis=1)  # (bands,)
        is_far = np.abs(each_second).min() > math.log(tuning.out_of_range_ratio)
        # A very young reference may itself be a burst of noise.
        is_young = self._rest is not None and self._rest.age_s - len(self._run) <= tuning.new_gain_s
        if is_far and (is_young or np.ptp(levels) < math.log(tuning.new_gain_band_ratio)):
            return tuning.new_gain_s
        all_rose = np.median([each.rises for each in latest], axis=0).min() > tuning.moved_log_power
        all_fell_alike = levels.max() < -tuning.moved_log_power and np.ptp(levels) < tuning.alike_log_power
        return potato.moved_s if all_rose or all_fell_alike else potato.longest_s

    # Learning from a second.

    def _follow(
        self, rest: _Rest, second: Covariance, distance: _Distance, is_outlier: bool, working: Bools
    ) -> None:
        """A second counts only after a delay, so that held imagery is judged against the rest before it."""
        if is_outlier or self._judge.may_have_stopped:
            self._delayed.append(None)
        else:
            rest.usual_peaks.append(distance.peaks)
            whole = second if working.all() else self._completed(rest, second)
            self._delayed.append(self._weighted(whole, distance))
        due = self._delayed.popleft() if len(self._delayed) > self._tuning.delay_s else None
        if due is not None:
            seconds = rest.mean.seconds * math.exp(-1 / self._memory_s) + due.seconds
            matrices = rest.mean.matrices + due.seconds / seconds * (due.matrices - rest.mean.matrices)
            rest.mean = Covariance(matrices, seconds)

    def _completed(self, rest: _Rest, second: Covariance) -> Covariance:
        """Fills in what interpolation has emptied from the reference, which is then right when the lead is back."""
        assert rest.whitening is not None
        reference, matrices = rest.mean.matrices, rest.whitening.matrices
        slopes = matrices @ (matrices.mT @ reference)  # of all channels on the working ones
        return Covariance(reference + slopes.mT @ (second.matrices - reference) @ slopes, second.seconds)

    def _weighted(self, second: Covariance, distance: _Distance) -> Covariance:
        """Counts for less, the stronger its ERD. That is read over two seconds, since one is noisy."""
        before, self._last_powers = self._last_powers, distance.powers
        powers = distance.powers if before is None else np.logaddexp(before, distance.powers) - math.log(2)
        weight = rest_weight(-float((self._motor_weights * powers).sum()), self._tuning)
        return Covariance(second.matrices.astype(np.float32), weight * second.seconds)

    def _add_to_baseline(self, rest: _Rest, second: Covariance) -> None:
        """The whole baseline is judged again, since an artefact may have come before there was a usual level."""
        self._baseline.append(second)
        powers = np.log(np.array([np.einsum("bii->bi", each.matrices) for each in self._baseline]) + TINY)
        rises = powers - np.sort(powers, axis=0)[(len(powers) - 1) // 2]
        worst = np.maximum(rises.mean(axis=1).max(axis=1), rises.mean(axis=2).max(axis=1))
        limit = max(self._potato.baseline_outlier_log_power, worst.min())
        kept = [each for each, rise in zip(self._baseline, worst, strict=True) if rise <= limit]
        rest.mean = _mean_of(kept)
        if self._stored is not None:
            rest.mean = _mean_of([self._stored, rest.mean])

    def _begin_baseline(self, seconds: list[Covariance]) -> None:
        rest = self._new_rest(_mean_of(seconds), sum(each.seconds for each in seconds))
        self._change_to(rest)
        if self._stored_rest is not None:
            stored, self._stored_rest = Covariance(self._stored_rest, self._tuning.stored_rest_s), None
            if stored.is_in_range(rest.mean, self._tuning):  # or it was stored with another amplifier or gain
                self._stored = stored
        self._baseline = seconds[:-1]
        self._add_to_baseline(rest, seconds[-1])

    def _new_rest(self, mean: Covariance, age_s: float) -> _Rest:
        return _Rest(mean, deque(maxlen=self._potato.usual_s), age_s)

    def _change_to(self, rest: _Rest | None) -> None:
        self._rest = rest
        self.has_jumped, self.is_clean = True, True
        self._judge = BaselineJudge(self._preprocessing.channels, self._potato.baseline)
        self._baseline: list[Covariance] = []
        self._stored: Covariance | None = None  # the person's stored rest, where it is part of this baseline
        self._delayed: deque[Covariance | None] = deque()  # None stands for an outlier
        self._latest: deque[Covariance] = deque(maxlen=round(self._potato.moved_s))
        self._rises: deque[Floats] = deque(maxlen=self._potato.lasting_s)
        self._last_powers: Floats | None = None
        self._run: list[_Distance] = []  # of strange seconds, up to now
        self._calm_s = self._back_s = 0
        self._since_artefact_s = math.inf
        self._unseen_s.clear()


def _mean_of(parts: list[Covariance]) -> Covariance:
    seconds = sum(each.seconds for each in parts)
    total = sum((each.seconds * each.matrices.astype(float) for each in parts), np.zeros(()))
    return Covariance(total / seconds, seconds)
