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
_SLOPES = (0.05, 4.0)  # by which the log-odds are multiplied
_UNDECODABLE_SHARE = 0.15  # of the candidates, which have a slope of 0
_LEAN_SD = 0.6  # in log-odds, for each class
_LAPSES = (0.01, 0.12)  # the share of trials in which the decision says nothing of the person's intent
_TRIAL_WEIGHT = 0.7  # under 1, since a person's trials are alike within a day and differ between days
_CHANGED_SHARE = 0.05  # the chance that the earlier trials say nothing of today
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


def candidate_weights(history: Sequence[Answer], classes: Sequence[str]) -> Floats:
    """(candidates,), adding up to 1. Only the newest trials count."""
    recent = history[-REMEMBERED_TRIALS:]
    # A class that was cued more often must not pass for a lean towards it.
    counts = np.array([sum(cued == name for _, cued in recent) for name in classes]) + 0.5
    log_weights = np.zeros(_CANDIDATES)
    for probabilities, cued in recent:
        meant = corrected(probabilities, classes) * counts
        log_weights += _TRIAL_WEIGHT * np.log(meant[:, classes.index(cued)] / meant.sum(axis=1))
    fitted = np.exp(log_weights - log_weights.max())
    weights: Floats = (1 - _CHANGED_SHARE) * fitted / fitted.sum() + _CHANGED_SHARE / _CANDIDATES
    return weights
