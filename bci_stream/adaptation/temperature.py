"""Temperature scaling: a map of the logits, so that a probability of 0.8 is right 80% of the time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats, Ints

# Never zero or negative, so the winning class stays the same.
_LEAST_FACTOR, _MOST_FACTOR = 0.01, 30.0
_LIMITS = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0)
_PRECISION = 1e-5  # of the factor's logarithm
_GOLDEN = (3 - math.sqrt(5)) / 2
_STEEPEST = 1.5  # of factor × logit SD / limit: any steeper, and probabilities would take only two values


class Temperature(NamedTuple):
    factor: float = 1.0  # 1 / temperature
    limit: float = math.inf  # logits level off at this, since the largest come from artefacts
    loss: float = math.nan  # class-balanced cross-entropy

    def apply(self, logits: Floats) -> Floats:
        scaled: Floats = self.factor * (logits - logits.mean(axis=1, keepdims=True))
        return scaled if self.limit == math.inf else self.limit * np.tanh(scaled / self.limit)


def fit_temperature(logits: Floats, labels: Ints, trial_ids: Ints) -> Temperature:
    """The factor, and perhaps the limit, with the least loss on held-out `logits` (n, classes)."""
    classes, trials = logits.shape[1], len(np.unique(trial_ids))
    # Laplace's rule: a handful of trials, all right, is no ground for certainty.
    targets = (np.eye(classes)[labels] * trials + 1) / (trials + classes)
    targets *= class_weights(labels)[labels, None] / len(logits)
    logits = np.asfortranarray(logits, float)  # sums over the classes are then several times quicker
    logit_sd = float(Temperature().apply(logits).std()) + 1e-9

    def best_under(limit: float) -> Temperature:
        def loss(log_factor: float) -> float:
            scaled = Temperature(math.exp(log_factor), limit).apply(logits)
            scaled -= scaled.max(axis=1, keepdims=True)
            return float(-(targets * (scaled - np.log(np.exp(scaled).sum(axis=1, keepdims=True)))).sum())

        most = min(_MOST_FACTOR, max(_STEEPEST * limit / logit_sd, 2 * _LEAST_FACTOR))
        best = _minimum(loss, math.log(_LEAST_FACTOR), math.log(most))
        return Temperature(math.exp(best), limit, loss(best))

    # A limit must pay for itself, by Akaike's rule: one more parameter costs one nat over the trials.
    plain = best_under(math.inf)
    limited = min(map(best_under, _LIMITS), key=lambda fit: fit.loss)
    return limited if limited.loss + 1 / trials < plain.loss else plain


def _minimum(function: Callable[[float], float], near: float, far: float) -> float:
    """Golden-section search between two bounds. Importing SciPy's would cost a service 40 MB."""
    best = near + _GOLDEN * (far - near)  # always this share of the way from `near` to `far`
    least = function(best)
    while abs(far - near) > _PRECISION:
        other = best + _GOLDEN * (far - best)
        value = function(other)
        if value < least:
            near, best, least = best, other, value
        else:
            near, far = other, near
    return best


def class_weights(labels: Ints) -> Floats:
    """A weight for each class, so that all count equally and the mean over `labels` is 1."""
    counts = np.bincount(labels)
    weights: Floats = len(labels) / (len(counts) * np.maximum(counts, 1))
    return weights


def softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max(axis=-1, keepdims=True))
    shares: Floats = odds / odds.sum(axis=-1, keepdims=True)
    return shares
