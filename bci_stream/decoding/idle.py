"""Estimates the range of a model's score while the person is idle, without being told when that is."""

import math
from collections import deque
from functools import partial
from statistics import fmean, median, quantiles
from typing import NamedTuple

from bci_stream.model.info import IdleRange
from bci_stream.model.tuning import IdleTuning


class _Stretch(NamedTuple):
    mean: float
    peak: float


class IdleScores:
    """Summarises scores in stretches of a few seconds, and leaves out stretches well above the quietest.

    The estimates `centre`, `sd` and `low_peak` start from the range that the model expects.
    """

    def __init__(self, expected: IdleRange | None, hop_s: float, tuning: IdleTuning) -> None:
        self.expected, self._tuning = expected, tuning
        default = IdleRange(centre=tuning.default_centre_log_odds, spread=tuning.default_sd_log_odds)
        self._prior = expected or default
        self._stretch_hops = max(2, round(tuning.stretch_s / hop_s))
        self._scores: list[float] = []
        self._stretches: deque[_Stretch] = deque(maxlen=tuning.remembered_stretches)
        self.centre, self.sd = self._prior.centre, self._prior.spread
        # The lower quartile of the peaks, because undetected imagery inflates the upper ones.
        self.low_peak = self.centre + tuning.low_peak_sd * self.sd

    def add(self, score: float) -> None:
        self._scores.append(score)
        if len(self._scores) < self._stretch_hops:
            return
        mean, peak = fmean(self._scores), max(self._scores)
        deepest = self.centre - self._tuning.deepest_sd * self.sd
        if mean < deepest:
            peak = max(deepest + peak - mean, self.low_peak)
            mean = deepest
        self._stretches.append(_Stretch(mean, peak))
        self._scores = []
        self._estimate()

    def rescale(self, expected: IdleRange) -> None:
        """Change to a model with another idle range. Past scores keep their places within the range."""
        moved = partial(rescaled, old=self._prior, new=expected)
        self._scores = [moved(score) for score in self._scores]
        stretches = [_Stretch(moved(mean), moved(peak)) for mean, peak in self._stretches]
        self._stretches = deque(stretches, self._stretches.maxlen)
        self.centre, self.low_peak = moved(self.centre), moved(self.low_peak)
        self.sd *= expected.spread / self._prior.spread
        self.expected = self._prior = expected

    def _estimate(self) -> None:
        prior, tuning = self._prior, self._tuning
        means = [stretch.mean for stretch in self._stretches]
        prior_low_mean = prior.centre + tuning.low_mean_sd * prior.spread
        low_mean = self._blend(_lower_quartile(means), len(means), prior_low_mean)
        busy = max(low_mean, prior_low_mean) + tuning.busy_sd * self.sd
        idle = [stretch for stretch in self._stretches if stretch.mean < busy]
        if not idle:
            return
        centre = fmean(stretch.mean for stretch in idle)
        sd = median(stretch.peak - stretch.mean for stretch in idle) / tuning.usual_rise_sd
        low_peak = _lower_quartile([stretch.peak for stretch in idle])
        self.centre = self._blend(centre, len(idle), prior.centre)
        self.sd = self._blend(sd, len(idle), prior.spread)
        self.low_peak = self._blend(low_peak, len(idle), prior.centre + tuning.low_peak_sd * prior.spread)

    def _blend(self, measured: float, stretches: int, prior: float) -> float:
        """The more stretches a value was measured on, the less the prior counts."""
        return measured + (prior - measured) * math.exp(-stretches / self._tuning.prior_stretches)


def rescaled(score: float, old: IdleRange, new: IdleRange) -> float:
    """The score that lies in the `new` range where `score` lies in the `old`."""
    return new.centre + (score - old.centre) * new.spread / old.spread


def _lower_quartile(values: list[float]) -> float:
    return quantiles(values, method="inclusive")[0] if len(values) > 1 else values[0]
