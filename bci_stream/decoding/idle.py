"""Follows where one of a model's scores lies while this person is idle, without being told when that is."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from bci_stream.decoding.info import IdleRange

STRETCH_S = 15.0
REMEMBERED_STRETCHES = 60
# In spreads, as measured on real idle time: how far a stretch's highest score usually lies above the centre,
USUAL_PEAK = 1.1
QUIET_BELOW_CENTRE = 0.2  # how far the mean of the quietest quarter of stretches lies below it,
BUSY_ABOVE_QUIET = 0.6  # and how far above that quarter a stretch is taken to hold imagery
FADING_STRETCHES = 7.0  # the person's own range takes over from the expected one at this pace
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
        self.peak = self.centre + USUAL_PEAK * self.spread  # half of the idle stretches reach this

    def add(self, score: float) -> None:
        self._scores.append(score)
        if len(self._scores) == self._length:
            self._stretches.append(_Stretch(fmean(self._scores), max(self._scores)))
            self._scores = []
            self._estimate()

    def _estimate(self) -> None:
        prior, means = self._prior, sorted(stretch.mean for stretch in self._stretches)
        expected_quiet = prior.centre - QUIET_BELOW_CENTRE * prior.spread
        quiet = self._blend(means[len(means) // 4], len(means), expected_quiet)
        idle = [each for each in self._stretches if each.mean < quiet + BUSY_ABOVE_QUIET * self.spread]
        if not idle:
            return
        own_spread = median(each.peak - each.mean for each in idle) / USUAL_PEAK
        own_peak, expected_peak = median(each.peak for each in idle), prior.centre + USUAL_PEAK * prior.spread
        self.centre = self._blend(fmean(each.mean for each in idle), len(idle), prior.centre)
        self.spread = self._blend(own_spread, len(idle), prior.spread)
        self.peak = self._blend(own_peak, len(idle), expected_peak)

    def _blend(self, own: float, stretches: int, expected: float) -> float:
        return own + (expected - own) * math.exp(-stretches / FADING_STRETCHES)
