"""The metadata of a trained or calibrated model: notes, provenance, held-out score and idle statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_stream.adaptation.examples import BATCH
from bci_stream.arrays import Floats, Ints
from bci_stream.decoding.commands import IDLE_CLASS, LEAST_PROBABILITY
from bci_stream.devices.positions import hands_seen
from bci_stream.model.info import IdleRange, LearnedRun, ModelInfo, Preprocessing, Score
from bci_stream.model.model import Model, Outputs
from bci_stream.recordings.datasets.runs import Run
from bci_stream.trials.metrics import balanced_accuracy, chance_range, count_confusion

EYES_BELOW_HZ = 7
SEES_EYES = (
    f"This model uses frequencies below {EYES_BELOW_HZ} Hz, where eye movements are strong, so it may have "
    "learned those instead of imagined movement."
)
MISSES_MOTOR_CORTEX = (
    "These electrodes cannot see the motor cortex: none is near C3 or C4. Whatever is decoded comes "
    "from attention, the eyes or muscles, and not from imagined movement."
)
FEWEST_IDLE_WINDOWS = 10
# False commands come from the upper tail of idle scores, so their standard deviation is estimated there:
# UPPER_QUANTILE is taken to lie UPPER_SDS standard deviations above the mean.
UPPER_QUANTILE, UPPER_SDS = 0.9, 1.2


def eye_notes(preprocessing: Preprocessing) -> tuple[str, ...]:
    return (SEES_EYES,) if min(low for low, _ in preprocessing.bands_hz) < EYES_BELOW_HZ else ()


def limit_notes(preprocessing: Preprocessing) -> tuple[str, ...]:
    """Warnings about a model's bands and electrodes, which hold however much the model learns."""
    return eye_notes(preprocessing) + (() if hands_seen(preprocessing.channels) else (MISSES_MOTOR_CORTEX,))


def provenance(runs: Sequence[Run], start: ModelInfo | None) -> dict[str, Any]:
    """`learned_from` and `credit`, for a model that learned from `runs` on top of `start`."""
    learned = [LearnedRun(name=run.name, person=run.person, fingerprint=run.fingerprint) for run in runs]
    credits = [run.credit for run in runs]
    if start:
        learned, credits = [*start.learned_from, *learned], [*start.credit.splitlines(), *credits]
    return {
        "learned_from": tuple({run.fingerprint: run for run in learned}.values()),
        "credit": "\n".join(dict.fromkeys(filter(None, credits))),
    }


def trials_per_class(labels: Ints, trial_ids: Ints, classes: int) -> list[int]:
    return [len(np.unique(trial_ids[labels == label])) for label in range(classes)]


def balanced_accuracy_of_logits(logits: Floats, labels: Ints) -> float:
    """Of the class with the largest value in each row of `logits` (n, classes). Probabilities serve too."""
    return balanced_accuracy(count_confusion(labels, logits.argmax(axis=1), logits.shape[1]))


def held_out_score(accuracy: float, counts: Sequence[int], method: str) -> Score:
    """`counts` are the trials of each class."""
    high = chance_range(counts)[1]
    return Score(balanced_accuracy=accuracy, chance_high=high, trials=sum(counts), method=method)


def read_all(model: Model, windows: Floats) -> Outputs:
    """`Model.read`, a batch at a time."""
    batches = [model.read(windows[start : start + BATCH]) for start in range(0, len(windows), BATCH)]
    columns = zip(*batches, strict=True)
    return Outputs._make(None if parts[0] is None else np.concatenate(parts) for parts in columns)


def log_odds_against_rest(probabilities: Floats, classes: Sequence[str]) -> Floats:
    rest = probabilities[:, classes.index(IDLE_CLASS)].astype(float)
    odds: Floats = np.log(np.maximum(1 - rest, LEAST_PROBABILITY) / np.maximum(rest, LEAST_PROBABILITY))
    return odds


def idle_range(scores: Floats | None) -> IdleRange | None:
    """The mean and standard deviation of scores in idle time. None if there are too few scores."""
    if scores is None or len(scores) < FEWEST_IDLE_WINDOWS:
        return None
    centre = float(scores.mean())
    tail_sd = (float(np.quantile(scores, UPPER_QUANTILE)) - centre) / UPPER_SDS
    return IdleRange(centre=centre, spread=max(tail_sd, 0.3 * float(scores.std()), 1e-3))
