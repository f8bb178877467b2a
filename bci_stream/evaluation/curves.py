"""Accuracy against time since the cue, and confidence against accuracy."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from bci_stream.evaluation.decoded import NO_LABEL, STEP_S, Decoded, group_by_person, read_all
from bci_stream.evaluation.scores import balanced_accuracy, count_confusion

_BINS = 10
_MAX_DELAYS = 60


@dataclass(frozen=True)
class Reliability:
    """One entry for each bin of confidence that has readings."""

    error: float | None  # the confidence error (ECE): the mean gap between confidence and accuracy
    confidence: list[float]
    accuracy: list[float]
    readings: list[int]


@dataclass(frozen=True)
class TimeCourse:
    delays_s: list[float]
    balanced_accuracy: list[float]
    people: dict[str, list[float]]


def reliability(decoded: Sequence[Decoded]) -> Reliability:
    truth, labels, probabilities = read_all(decoded)
    labelled = labels != NO_LABEL
    confidence, right = probabilities[labelled].max(axis=1), (labels == truth)[labelled]
    edges = np.linspace(1 / probabilities.shape[1], 1, _BINS + 1)[1:-1]
    bins = np.digitize(confidence, edges)
    members = [bins == index for index in np.unique(bins)]
    claimed = [float(confidence[member].mean()) for member in members]
    achieved = [float(right[member].mean()) for member in members]
    counts = [int(member.sum()) for member in members]
    error = float(np.average(np.abs(np.subtract(claimed, achieved)), weights=counts)) if members else None
    return Reliability(error, claimed, achieved, counts)


def time_course(decoded: Sequence[Decoded]) -> TimeCourse:
    """Balanced accuracy from the cue to the median trial's end. A shorter trial keeps its last reading."""
    typical_s = median(trial.duration_s for one in decoded for trial in one.run.trials)
    delays_s = np.arange(0, typical_s + 1e-6, max(STEP_S, typical_s / _MAX_DELAYS))

    def accuracy_at(own: list[Decoded], delay_s: float) -> float:
        read = [one.read([np.array([min(delay_s, t.duration_s)]) for t in one.run.trials]) for one in own]
        classes = len(own[0].classes)
        return balanced_accuracy(np.sum([count_confusion(r.truth, r.labels, classes) for r in read], axis=0))

    people = {
        person: [accuracy_at(own, delay_s) for delay_s in delays_s]
        for person, own in group_by_person(decoded).items()
    }
    return TimeCourse(delays_s.tolist(), list(map(fmean, zip(*people.values(), strict=True))), people)
