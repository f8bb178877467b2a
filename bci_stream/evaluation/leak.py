"""Scores a random split of overlapping windows, only to show how much that data leakage inflates a score."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bci_stream.adaptation.examples import Examples, features_of
from bci_stream.evaluation.scores import balanced_accuracy, count_confusion
from bci_stream.model.model import Model

_BATCH = 256


@dataclass(frozen=True)
class Leak:
    balanced_accuracy: float
    windows: int
    warning: str = "A leak: the scored windows overlap or adjoin windows that were learned from."


def score_random_windows(
    examples: Examples,
    fit: Callable[[Examples], Model],
    *,
    folds: int = 10,
    scored_folds: int = 1,
    seed: int = 0,
) -> Leak:
    """Splits the windows into stratified folds at random, and scores the first `scored_folds` in turn."""
    shuffled = np.random.default_rng(seed).permutation(len(examples))
    fold_of = np.empty(len(examples), dtype=int)
    fold_of[shuffled[np.argsort(examples.labels[shuffled], kind="stable")]] = np.arange(len(examples)) % folds
    classes = len(examples.classes)
    confusion = np.zeros((classes, classes + 1), dtype=int)
    for fold in range(scored_folds):
        model, test = fit(examples.take(fold_of != fold)), examples.take(fold_of == fold)
        for start in range(0, len(test), _BATCH):
            batch = slice(start, start + _BATCH)
            probabilities = model.probabilities(features_of(test.windows[batch], test.preprocessing))
            confusion += count_confusion(test.labels[batch], probabilities.argmax(axis=1), classes)
    return Leak(balanced_accuracy(confusion), int(confusion.sum()))
