"""Temperature scaling: one factor on the logits, so that a probability of 0.8 is right 80% of the time."""

from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.learning.examples import Examples

# Never zero or negative, so the winning class stays the same.
_LOG_RANGE = np.log([0.01, 30.0])


class Sharpness(NamedTuple):
    factor: float  # 1 / temperature
    loss: float  # class-balanced cross-entropy at that factor


def fit_sharpness(logits: Floats, examples: Examples) -> Sharpness:
    """The factor with the least loss on `logits` (n, classes) of held-out examples."""
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    classes, trials = logits.shape[1], len(np.unique(examples.trials))
    # Laplace's rule: a handful of trials, all right, is no ground for certainty.
    targets = (np.eye(classes)[examples.labels] * trials + 1) / (trials + classes)
    targets *= class_weights(examples.labels)[examples.labels, None] / len(logits)

    def loss(log_factor: float) -> float:
        return float(-(targets * log_softmax(logits.astype(float) * np.exp(log_factor), axis=1)).sum())

    best = minimize_scalar(loss, bounds=_LOG_RANGE, method="bounded")
    return Sharpness(float(np.exp(best.x)), float(best.fun))


def class_weights(labels: Ints) -> Floats:
    """A weight for each class, so that all count equally and the mean over `labels` is 1."""
    counts = np.bincount(labels)
    weights: Floats = len(labels) / (len(counts) * np.maximum(counts, 1))
    return weights


def softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max(axis=-1, keepdims=True))
    shares: Floats = odds / odds.sum(axis=-1, keepdims=True)
    return shares
