"""How far one person's decisions can be believed, from their earlier cued trials.

A decision's probabilities may be too sure, too unsure, or lean to one class. Each candidate below is one
way to correct them, and the person's trials weigh the candidates.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from math import log
from typing import NamedTuple, TypeAlias

import numpy as np

from bci_stream.arrays import Floats

Answer: TypeAlias = tuple[Mapping[str, float], str]  # a decision's probabilities, and the class that was cued

REMEMBERED_TRIALS = 60
_CANDIDATES = 1000
_SLOPES = (0.15, 5.0)  # by which the log-odds are multiplied
_UNDECODABLE_SHARE = 0.1  # of the candidates, which have a slope of 0
_LEAN_SD = 0.3  # in log-odds, for each class
_LAPSES = (0.005, 0.06)  # the share of trials in which the decision says nothing of the person's intent
_TRIAL_WEIGHT = 0.7  # under 1, since a person's trials are alike within a day and differ between days
_CHANGED_SHARE = 0.1  # the chance that the earlier trials say nothing of today
_LEAST_PROBABILITY = 1e-3


class _Candidates(NamedTuple):
    slopes: Floats  # (candidates, 1)
    leans: Floats  # (candidates, classes)
    lapses: Floats  # (candidates, 1)


@cache
def _candidates(classes: int) -> _Candidates:
    draw, column = np.random.default_rng(0), (_CANDIDATES, 1)
    slopes = np.exp(draw.uniform(log(_SLOPES[0]), log(_SLOPES[1]), column))
    slopes[: round(_UNDECODABLE_SHARE * _CANDIDATES)] = 0
    leans = draw.normal(0, _LEAN_SD, (_CANDIDATES, classes))
    leans[1::2], slopes[1::2] = -leans[::2], slopes[::2]  # in pairs, so that no lean is favoured
    return _Candidates(slopes, leans, draw.uniform(*_LAPSES, column))


def corrected(probabilities: Mapping[str, float], classes: Sequence[str]) -> Floats:
    """(candidates, classes): by each candidate, the probability that the person meant each class."""
    slopes, leans, lapses = _candidates(len(classes))
    logits = np.log([max(probabilities[name], _LEAST_PROBABILITY) for name in classes])
    odds = np.exp(slopes * logits + leans)
    meant: Floats = (1 - lapses) * odds / odds.sum(axis=1, keepdims=True) + lapses / len(classes)
    return meant


class Reliability(NamedTuple):
    """What a person's decisions so far say of each candidate."""

    weights: Floats  # (candidates,), adding up to 1
    decisions: int
    meant_sum: Floats  # (candidates, classes), over those decisions
    entropy_sum: Floats  # (candidates,)

    def with_decision(self, meant: Floats) -> "Reliability":
        """`meant` is from `corrected`. The weights stay, since the class that was meant is unknown."""
        entropy_sum = self.entropy_sum + _entropy(meant)
        return Reliability(self.weights, self.decisions + 1, self.meant_sum + meant, entropy_sum)

    @property
    def information(self) -> Floats:
        """(candidates,): how much a decision tells of the class that was meant, in nats."""
        return _entropy(self.meant_sum / self.decisions) - self.entropy_sum / self.decisions


def reliability(history: Sequence[Answer], classes: Sequence[str]) -> Reliability:
    # A class that was cued more often must not pass for a lean towards it.
    counts = np.array([sum(cued == name for _, cued in history) for name in classes]) + 0.5
    log_weights = np.zeros(_CANDIDATES)
    found = Reliability(log_weights, 0, np.zeros((_CANDIDATES, len(classes))), np.zeros(_CANDIDATES))
    for probabilities, cued in history:
        meant = corrected(probabilities, classes)
        found = found.with_decision(meant)
        as_cued = meant * counts
        log_weights += _TRIAL_WEIGHT * np.log(as_cued[:, classes.index(cued)] / as_cued.sum(axis=1))
    fitted = np.exp(log_weights - log_weights.max())
    return found._replace(weights=(1 - _CHANGED_SHARE) * fitted / fitted.sum() + _CHANGED_SHARE / _CANDIDATES)


def _entropy(probabilities: Floats) -> Floats:
    entropy: Floats = -np.einsum("ij,ij->i", probabilities, np.log(probabilities))
    return entropy
