"""The person's clean rest, kept by a Riemannian potato: a second that lies far from the reference stays out.

Whatever raises the power and enters the reference makes later rest read as imagery. So each second is
whitened by the reference, and is an outlier if some direction is far stronger than this person usually makes
it. Nothing is learned from an outlier. A run of them that lasts is a change, and starts a new baseline.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.alignment import (
    TINY,
    Aligner,
    Block,
    Covariance,
    Likeness,
    Whitening,
    motor_weights,
    rest_weight,
)
from bci_stream.decoding.baseline import BaselineFault, BaselineJudge
from bci_stream.dsp.covariance import covariances
from bci_stream.model.info import Preprocessing
from bci_stream.model.tuning import PotatoTuning


class _Distance(NamedTuple):
    """One second against a reference, in logarithms of power."""

    peaks: Floats  # (bands + 1,) of each band's strongest whitened direction, and of the strongest channel
    rises: Floats  # of `peaks`, over the person's usual ones
    powers: Floats  # (bands, channels) of each whitened channel, over the reference's
    gains: Floats  # (bands,) of the plain power, which a young reference does not inflate
    misfit: float  # the negative log-likelihood of each value, which compares one reference with another


class _Stored(NamedTuple):
    """A calibrated person's rest."""

    matrices: Floats
    whitening: Whitening


@dataclass
class _Rest:
    """A reference, and how far from it the person's seconds usually lie."""

    mean: Covariance
    age_s: float
    usual_peaks: deque[Floats]
    judge: BaselineJudge
    baseline: list[Covariance]  # its seconds, until it is over
    stored: _Stored | None = None  # where the person's stored rest is part of the baseline
    unseen_s: dict[int, float] = field(default_factory=dict)  # see `Aligner`
    whitening: Whitening | None = None  # may lag `mean` by a few seconds

    def distance(self, second: Covariance, tuning: PotatoTuning) -> _Distance:
        assert self.whitening is not None
        whitened = self.whitening.matrices.mT @ second.matrices @ self.whitening.matrices
        channel_powers = np.einsum("bii->bi", whitened)
        powers = np.log((channel_powers + TINY) / (self.whitening.channel_powers + TINY))
        # The fourth root of the sum of the eigenvalues' fourth powers is nearly the largest, and far cheaper.
        squared = whitened @ whitened
        directions = np.log((squared * squared).sum(axis=(1, 2)) + TINY**2) / 4
        peaks = np.append(directions, powers.mean(axis=0).max())
        rises = np.zeros_like(peaks)
        if len(self.usual_peaks) >= tuning.fewest_usual_s:
            rises = peaks - _quantile(list(self.usual_peaks), tuning.usual_share)
        gains = np.log(self.mean.power_ratios(second) + TINY)
        return _Distance(peaks, rises, powers, gains, float(channel_powers.mean()) + self.whitening.log_power)

    def completed(self, second: Covariance) -> Covariance:
        """Fills in what interpolation has emptied, so that the reference is right when the lead is back."""
        assert self.whitening is not None
        reference, matrices = self.mean.matrices, self.whitening.matrices
        slopes = matrices @ (matrices.mT @ reference)  # of all the channels on the working ones
        return Covariance(reference + slopes.mT @ (second.matrices - reference) @ slopes, second.seconds)


class _Change(NamedTuple):
    seconds: int  # the newest, from which the next baseline starts
    may_pass: bool  # as a burst of noise does, so that the former reference is worth keeping


class _Watch:
    """Follows the seconds' distances from one reference, to tell what passes from what has come to stay."""

    def __init__(self, preprocessing: Preprocessing, tuning: PotatoTuning) -> None:
        self._tuning = tuning
        self._highest_band = preprocessing.bands_hz.index(max(preprocessing.bands_hz))
        self._rises: deque[Floats] = deque(maxlen=tuning.lasting_s)
        self._run: list[_Distance] = []  # the strange seconds up to now
        self._calm_s = 0
        self._since_artefact_s = math.inf
        self.is_outlier = self.is_lasting = False
        self.likeness = Likeness.CLEAN

    def add(self, distance: _Distance) -> None:
        tuning = self._tuning
        self._rises.append(distance.rises)
        rise = distance.rises.max()
        lasting = _quantile(list(self._rises), 0.5).max() if len(self._rises) == tuning.lasting_s else 0.0
        self.is_lasting = bool(lasting > tuning.lasting_log_power)
        self.is_outlier = self.is_lasting or bool(rise > tuning.outlier_log_power)

        has_fallen = self._fell_unlike_imagery(distance.powers)
        if self.is_outlier or has_fallen or abs(distance.gains.mean()) > tuning.new_gain_log_power:
            self._run.append(distance)
            self._calm_s = 0
        else:
            self._calm_s += 1
            if self._calm_s > tuning.calm_s or len(self._run) < tuning.lasting_s:
                self._run.clear()

        is_artefact = rise > tuning.artefact_log_power or lasting > tuning.lasting_artefact_log_power
        self._since_artefact_s = 0 if is_artefact else self._since_artefact_s + 1
        if self._since_artefact_s <= tuning.aftermath_s or (has_fallen and len(self._run) > 1):
            self.likeness = Likeness.ARTEFACT
        else:
            self.likeness = Likeness.UNUSUAL if self.is_lasting else Likeness.CLEAN

    def change(self, age_s: float) -> _Change | None:
        """The less a change could come from the person, the sooner it is taken as the cap's."""
        tuning, run = self._tuning, self._run
        if self._calm_s or len(run) < tuning.new_gain_s:
            return None
        trusted_s = age_s - len(run)  # a young reference may itself be the exception
        gains = np.array([each.gains for each in run[-tuning.new_gain_s :]])
        is_alike = np.ptp(gains.mean(axis=0)) < tuning.new_gain_alike_log_power
        is_far = np.abs(gains.mean(axis=1)).min() > tuning.new_gain_log_power
        if is_far and (is_alike or trusted_s <= tuning.new_gain_s):
            return _Change(tuning.new_gain_s - 1, may_pass=True)  # the first second may hold the step
        if len(run) < tuning.moved_s:
            return None
        powers = _quantile([each.powers for each in run[-tuning.moved_s :]], 0.5)
        # A moved cap changes every band, and raises some channel in each. Imagery only lowers them.
        least_change = min(np.sqrt((powers**2).mean(axis=1)).min(), powers.max(axis=1).min())
        has_moved = least_change > tuning.moved_log_power
        is_proven = trusted_s > tuning.proven_s
        has_outlasted = len(run) >= (tuning.longest_s if is_proven else trusted_s)
        if has_moved or has_outlasted or self._fell_unlike_imagery(powers):
            return _Change(tuning.moved_s - 1, may_pass=is_proven or self._was_artefact())
        return None

    def _was_artefact(self) -> bool:
        """Whether the run was strongest in the highest band, as muscle is and the rhythms are not."""
        rises = np.mean([each.rises[:-1] for each in self._run], axis=0)
        return bool(rises[self._highest_band] > rises.max() - self._tuning.alike_log_power)

    def _fell_unlike_imagery(self, powers: Floats) -> bool:
        """A lower gain, or a jaw that relaxes, weakens the highest band as much as any. Imagery does not."""
        levels = np.median(powers, axis=1)
        limit = min(-self._tuning.moved_log_power, levels.min() + self._tuning.alike_log_power)
        return bool(levels[self._highest_band] < limit)


class PotatoAligner(Aligner):
    """Takes the first seconds as rest, and then follows the clean signal that looks like rest."""

    def __init__(self, preprocessing: Preprocessing) -> None:
        super().__init__(preprocessing)
        assert preprocessing.tuning.potato is not None
        self._preprocessing, self._potato = preprocessing, preprocessing.tuning.potato
        self._motor_weights = motor_weights(preprocessing)
        self._stored_rest = preprocessing.stored_rest
        self._mixing: Floats | None = None
        self.forget()

    def _change_to(self, rest: _Rest | None) -> None:
        """Drops what was seen from the reference before."""
        self._rest, self.has_jumped = rest, True
        self._watch = _Watch(self._preprocessing, self._potato)
        self._delayed: deque[Covariance | None] = deque()  # None stands for an outlier
        self._latest: deque[Covariance] = deque(maxlen=self._potato.moved_s)
        self._last_powers: Floats | None = None
        self._back_s = 0  # for how long the former reference has fitted
        self._unseen_s = rest.unseen_s if rest else {}

    @property
    def mean(self) -> Covariance | None:
        return self._rest.mean if self._rest else None

    @property
    def baseline_left_s(self) -> float:
        return max(0.0, self._tuning.baseline_s - (self._rest.age_s if self._rest else 0))

    @property
    def baseline_fault(self) -> BaselineFault | None:
        return self._rest.judge.fault if self._rest else None

    @property
    def likeness(self) -> Likeness:
        is_in_doubt = self._back_s or (self._rest and self._rest.judge.eyes_may_have_opened)
        return Likeness.ARTEFACT if is_in_doubt else self._watch.likeness

    def forget(self) -> None:
        self._former: _Rest | None = None  # the reference from before a change that may pass
        self._change_to(None)

    def go_on_from(self, other: Aligner) -> None:
        if other.mean is not None:
            self._stored_rest = None
            self._begin_baseline([other.mean])
            assert self._rest is not None
            self._rest.age_s = self._tuning.baseline_s - other.baseline_left_s

    def whitening(self, mixing: Floats) -> Whitening:
        assert self._rest is not None
        if self._former and mixing is not self._mixing:
            self._former.whitening = Whitening.of(self._former.mean.matrices, mixing, self._shrinkage)
        self._mixing, self.has_jumped = mixing, False
        self._rest.whitening = super().whitening(mixing)
        return self._rest.whitening

    def learn(self, block: Block) -> None:
        second = Covariance(covariances(block.samples).astype(float), block.seconds)
        rest, in_baseline = self._rest, self.baseline_left_s > 0
        if rest is None:
            self._begin_baseline([second])
            return
        rest.age_s += second.seconds
        if rest.age_s > self._potato.longest_s:  # until then, a false start must not cost the stored rest
            self._stored_rest = None
        self._latest.append(second)
        distance = rest.distance(second, self._potato)
        self._watch.add(distance)
        if not self._watch.is_lasting:  # a passing outlier counts, so that someone's usual blinks stay usual
            rest.usual_peaks.append(distance.peaks)
        if block.spectrum is not None:
            (rest.judge.add if in_baseline else rest.judge.watch)(block.spectrum, block.working)

        change = self._watch.change(rest.age_s)
        if self._has_come_back(rest, second, distance):
            former, self._former = self._former, None
            self._change_to(former)
        elif rest.judge.eyes_have_opened:
            self._begin_baseline(list(self._latest)[1 - self._potato.baseline.opened_s :])
        elif change:
            if change.may_pass and not (self._former and self._former.mean.seconds > rest.mean.seconds):
                self._former = rest
            self._begin_baseline(list(self._latest)[-change.seconds :])
        elif in_baseline:
            self._count_unseen(block)
            self._add_to_baseline(rest, self._weighted(second, distance))
        else:
            rest.baseline.clear()
            is_clean = not (self._watch.is_outlier or rest.judge.eyes_may_have_opened)
            whole = second if block.working.all() else rest.completed(second)
            self._follow(rest, self._weighted(whole, distance) if is_clean else None)

    def _seconds_to_see(self) -> float:
        return self._tuning.baseline_s  # afterwards, `_Rest.completed` stands in for a dead electrode

    def _has_come_back(self, rest: _Rest, second: Covariance, distance: _Distance) -> bool:
        """Whether the last seconds were typical of the former reference, and fitted that one better."""
        if rest.age_s > self._potato.former_kept_s:
            self._former = None
        former = self._former.distance(second, self._potato) if self._former else None
        is_typical = former is not None and former.rises.max() < self._potato.outlier_log_power
        self._back_s = self._back_s + 1 if former and is_typical and former.misfit < distance.misfit else 0
        return self._back_s >= self._potato.come_back_s

    def _follow(self, rest: _Rest, second: Covariance | None) -> None:
        """A second counts only after a delay, so that held imagery is judged against the rest before it."""
        self._delayed.append(second)
        due = self._delayed.popleft() if len(self._delayed) > self._tuning.delay_s else None
        if due is not None:
            faded = Covariance(rest.mean.matrices, rest.mean.seconds * math.exp(-1 / self._memory_s))
            rest.mean = _mean_of([faded, due])

    def _weighted(self, second: Covariance, distance: _Distance) -> Covariance:
        """Counts for less, the stronger its ERD. That is read over two seconds, since one is noisy."""
        before, self._last_powers = self._last_powers, distance.powers
        powers = distance.powers if before is None else np.logaddexp(before, distance.powers) - math.log(2)
        weight = rest_weight(-float((self._motor_weights * powers).sum()), self._tuning)
        return Covariance(second.matrices.astype(np.float32), weight * second.seconds)

    def _add_to_baseline(self, rest: _Rest, second: Covariance) -> None:
        """Judges all its seconds again, since an artefact may have come before there was a usual level."""
        rest.baseline.append(second)
        is_kept = without_outliers([each.matrices for each in rest.baseline], self._potato)
        rest.mean = _mean_of(list(compress(rest.baseline, is_kept)))
        if rest.stored is not None:
            stored = Covariance(rest.stored.matrices, self._worth_s(rest.stored, rest.mean))
            rest.mean = _mean_of([rest.mean, stored])

    def _worth_s(self, stored: _Stored, baseline: Covariance) -> float:
        """The stored rest counts for much if the baseline agrees with it, as until the cap is moved."""
        potato, whitening = self._potato, stored.whitening
        whitened = (whitening.matrices * (baseline.matrices @ whitening.matrices)).sum(axis=1)
        squared = (np.log((np.maximum(whitened, 0) + TINY) / (whitening.channel_powers + TINY)) ** 2).mean()
        beyond_luck = max(0.0, squared - potato.second_variance / baseline.seconds)
        agreement = 1 / (1 + (beyond_luck / potato.same_rest_log_power**2) ** 3)
        least_s = self._tuning.stored_rest_s
        return float(least_s + agreement * (potato.same_rest_s - least_s))

    def _begin_baseline(self, seconds: list[Covariance]) -> None:
        mean = _mean_of(seconds)
        channels = self._preprocessing.channels
        judge = BaselineJudge(channels, self._potato.baseline)
        rest = _Rest(mean, mean.seconds, deque(maxlen=self._potato.usual_s), judge, seconds[:-1])
        stored = self._stored_rest
        # Out of range, it was stored with another amplifier or gain.
        if stored is not None and Covariance(stored, 1).is_in_range(mean, self._tuning):
            rest.stored = _Stored(stored, Whitening.of(stored, np.eye(len(channels)), self._shrinkage))
        self._change_to(rest)
        self._add_to_baseline(rest, seconds[-1])


def without_outliers(seconds: list[Floats], tuning: PotatoTuning) -> Bools:
    """Which covariances, each (bands, channels, channels), have no band or channel far above their median."""
    powers = [np.log(np.einsum("bii->bi", each) + TINY) for each in seconds]
    rises = np.array(powers) - _quantile(powers, 0.5)
    worst = np.maximum(rises.mean(axis=1).max(axis=1), rises.mean(axis=2).max(axis=1))
    is_kept: Bools = worst <= tuning.outlier_log_power
    return is_kept if is_kept.any() else ~is_kept  # if every second is an outlier, then none is


def _mean_of(parts: list[Covariance]) -> Covariance:
    seconds = sum(each.seconds for each in parts)
    total = np.zeros(parts[0].matrices.shape)
    for each in parts:  # one at a time: stacked, a baseline of 64 channels would take 5 MB more
        total += each.matrices * np.float64(each.seconds / seconds)
    return Covariance(total, seconds)


def _quantile(rows: list[Floats], share: float) -> Floats:
    """Over the rows, with no interpolation, which is several times quicker than NumPy's."""
    quantile: Floats = np.sort(rows, axis=0)[int(share * (len(rows) - 1))]
    return quantile
