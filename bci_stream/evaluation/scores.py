"""Classification scores, for each person and for a group."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.evaluation.decoded import Decoded, group_by_person, read_all
from bci_stream.trials.metrics import Metrics, balanced_accuracy, chance_range, count_confusion


@dataclass(frozen=True)
class Scores:
    """Precision, F1, sensitivity and specificity are by class; None where there is nothing to divide by."""

    balanced_accuracy: float
    chance: tuple[float, float]
    kappa: float | None
    trials: dict[str, int]
    sensitivity: dict[str, float | None]
    specificity: dict[str, float | None]
    precision: dict[str, float | None]
    f1: dict[str, float | None]
    confusion: list[list[int]]  # readings; rows are true classes; the last column is "no label"


@dataclass(frozen=True)
class GroupScore:
    balanced_accuracy: float  # the mean of the people's
    sd: float | None  # across people
    chance: tuple[float, float]
    trials: int
    people: dict[str, Scores]


def scores_from(confusion: Ints, trials: dict[str, int]) -> Scores:
    """`trials` counts each class, in the order of the matrix."""
    hits, actual, predicted = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)[:-1]
    total = int(actual.sum())
    expected = float(actual @ predicted) / total

    def by_class(part: Ints | Floats, whole: Ints) -> dict[str, float | None]:
        return {name: ratio(a, b) for name, a, b in zip(trials, part, whole, strict=True)}

    # A reading with no label is wrong, so it is no true negative either.
    unlabelled_others = confusion[:, -1].sum() - confusion[:, -1]
    return Scores(
        balanced_accuracy=balanced_accuracy(confusion),
        chance=chance_range(list(trials.values())),
        kappa=ratio(hits.sum() - expected, total - expected),
        trials=trials,
        sensitivity=by_class(hits, actual),
        specificity=by_class(total - actual - (predicted - hits) - unlabelled_others, total - actual),
        precision=by_class(hits, predicted),
        f1=by_class(2 * hits, actual + predicted),
        confusion=confusion.tolist(),
    )


def score(decoded: Sequence[Decoded]) -> Scores:
    """Pools the runs, which are usually one person's."""
    readings, classes = read_all(decoded), decoded[0].classes
    cued = [trial.label for one in decoded for trial in one.run.trials]
    confusion = count_confusion(readings.truth, readings.labels, len(classes))
    return scores_from(confusion, {name: cued.count(name) for name in classes})


def score_decisions(decoded: Sequence[Decoded]) -> GroupScore:
    """One decision a trial, counted as the page and the history count them."""
    people = {}
    for person, own in group_by_person(decoded).items():
        metrics = Metrics(own[0].classes, (trial for one in own for trial in one.trials))
        # A person with too few trials for a first model has no decisions, and no window with a label.
        people[person] = (
            scores_from(metrics.confusion, metrics.trials_by_class) if metrics.trials else score(own)
        )
    return group_score(people)


def score_people(decoded: Sequence[Decoded]) -> GroupScore:
    return group_score({person: score(own) for person, own in group_by_person(decoded).items()})


def group_score(people: dict[str, Scores]) -> GroupScore:
    accuracies = [scores.balanced_accuracy for scores in people.values()]
    trials = np.sum([list(scores.trials.values()) for scores in people.values()], axis=0)
    return GroupScore(
        fmean(accuracies),
        stdev(accuracies) if len(people) > 1 else None,
        _group_chance(list(people.values()), trials),
        int(trials.sum()),
        people,
    )


def _group_chance(people: list[Scores], trials: Ints) -> tuple[float, float]:
    """The chance range of a mean over people. One with few trials weighs as much as any, and widens it."""
    effective = []  # for each class, the number of pooled trials that would give the same variance
    for index, total in enumerate(trials):
        counts = [count for scores in people if (count := list(scores.trials.values())[index])]
        effective.append(round(len(counts) ** 2 / sum(1 / count for count in counts)) if total else 0)
    return chance_range(effective)


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
