"""Follows where one of a model's scores lies while this person is idle, without being told when that is."""

import math
from collections import deque
from functools import partial
from statistics import fmean, median, quantiles
from typing import NamedTuple

from bci_stream.model.info import IdleRange

STRETCH_S = 8.0  # short enough to fit between trials
REMEMBERED_STRETCHES = 120
FADING_STRETCHES = 17.0  # the person's own range takes over from the expected one at this pace
# The next three are in spreads, as measured on real idle time.
USUAL_RISE = 0.88  # from a stretch's mean to its highest score
LOW_PEAK = 0.55  # above the centre: three idle stretches in four reach this
LOW_MEAN = -0.2  # above the centre: three idle stretches in four have a higher mean
BUSY_SPREADS = 0.6  # a stretch whose mean is this far above the low mean is taken to hold imagery
# Closed eyes, or a baseline taken during imagery, give far lower scores for a while. Were those followed,
# ordinary rest would then look busy. So no stretch counts as lying further than this below the centre.
DEEPEST_SPREADS = 1.0
GUESS = IdleRange(centre=0.1, spread=0.6)  # for the log-odds of a model that expects nothing


class _Stretch(NamedTuple):
    mean: float
    peak: float


class IdleScores:
    """Scores are summed up a stretch at a time. Stretches that stand well above the quietest are left out."""

    def __init__(self, expected: IdleRange | None, hop_s: float) -> None:
        self.expected = expected
        self._prior = expected or GUESS
        self._length = max(2, round(STRETCH_S / hop_s))
        self._scores: list[float] = []
        self._stretches: deque[_Stretch] = deque(maxlen=REMEMBERED_STRETCHES)
        self.centre, self.spread = self._prior.centre, self._prior.spread
        # Imagery that slips through raises the higher peaks, and hardly this one.
        self.low_peak = self.centre + LOW_PEAK * self.spread

    def add(self, score: float) -> None:
        self._scores.append(score)
        if len(self._scores) == self._length:
            mean, peak = fmean(self._scores), max(self._scores)
            deepest = self.centre - DEEPEST_SPREADS * self.spread
            if mean < deepest:
                mean, peak = deepest, max(deepest + peak - mean, self.low_peak)
            self._stretches.append(_Stretch(mean, peak))
            self._scores = []
            self._estimate()

    def rescale(self, expected: IdleRange) -> None:
        """Go on with a model whose scores lie elsewhere. Each keeps its place in the expected range."""
        moved = partial(rescaled, old=self._prior, new=expected)
        self._scores = [moved(score) for score in self._scores]
        self._stretches = deque(
            (_Stretch(moved(mean), moved(peak)) for mean, peak in self._stretches), REMEMBERED_STRETCHES
        )
        self.centre, self.low_peak = moved(self.centre), moved(self.low_peak)
        self.spread *= expected.spread / self._prior.spread
        self.expected = self._prior = expected

    def _estimate(self) -> None:
        prior, means = self._prior, [stretch.mean for stretch in self._stretches]
        low_mean = self._blend(_lower_quartile(means), len(means), prior.centre + LOW_MEAN * prior.spread)
        busy = max(low_mean, prior.centre + LOW_MEAN * prior.spread) + BUSY_SPREADS * self.spread
        idle = [each for each in self._stretches if each.mean < busy]
        if not idle:
            return
        own_spread = median(each.peak - each.mean for each in idle) / USUAL_RISE
        own_peak = _lower_quartile([each.peak for each in idle])
        self.centre = self._blend(fmean(each.mean for each in idle), len(idle), prior.centre)
        self.spread = self._blend(own_spread, len(idle), prior.spread)
        self.low_peak = self._blend(own_peak, len(idle), prior.centre + LOW_PEAK * prior.spread)

    def _blend(self, own: float, stretches: int, expected: float) -> float:
        return own + (expected - own) * math.exp(-stretches / FADING_STRETCHES)


def rescaled(score: float, old: IdleRange, new: IdleRange) -> float:
    return new.centre + (score - old.centre) * new.spread / old.spread


def _lower_quartile(values: list[float]) -> float:
    return quantiles(values, method="inclusive")[0] if len(values) > 1 else values[0]
