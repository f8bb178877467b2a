"""An EOG baseline: how well slow potentials at the frontal electrodes alone predict the cued class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from bci_stream.arrays import Floats
from bci_stream.devices.channels import canonical
from bci_stream.errors import InputError
from bci_stream.evaluation.scores import count_confusion, group_score, scores_from
from bci_stream.evaluation.segments import raw_segment
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.training.data.splits import by_person, split_runs, strictest_split

# (left, right) electrodes; the first group of which a pair is present is used.
_PAIRS = ((("F7", "F8"), ("AF7", "AF8")), (("Fp1", "Fp2"), ("AF3", "AF4")), (("F3", "F4"),))
_BASELINE_S = 0.25
_EPOCH_S = 3.0
_BLOCKS = 12  # means over 0.25 s keep only what is slower than about 2 Hz
_CLIP_IQR = 3.0  # so that one blink cannot dominate the fit


@dataclass(frozen=True)
class EyesAlone:
    balanced_accuracy: float
    chance: tuple[float, float]
    channels: list[str]
    split: str


def score_eyes(runs: Sequence[Run], classes: Sequence[str]) -> EyesAlone | None:
    """None without frontal electrodes on both sides, or with too few trials to hold any out."""
    pairs, by = _eye_pairs(runs), strictest_split(runs)
    try:
        folds = split_runs(runs, by) if pairs else []
    except InputError:
        return None
    if not folds or any(len({t.label for run in train for t in run.trials}) < 2 for train, _ in folds):
        return None
    features = {
        (run.name, trial): row
        for own in by_person(runs).values()
        for (run, trial), row in zip(_cues(own), _scaled_features(own, pairs), strict=True)
    }
    confusion = {run.person: np.zeros((len(classes), len(classes) + 1), dtype=int) for run in runs}
    for train, test in folds:
        classifier = LogisticRegression(C=0.1, class_weight="balanced").fit(
            [features[run.name, trial] for run, trial in _cues(train)],
            [classes.index(trial.label) for _, trial in _cues(train)],
        )
        for run in test:
            predicted = classifier.predict([features[run.name, trial] for trial in run.trials])
            truth = np.array([classes.index(trial.label) for trial in run.trials])
            confusion[run.person] += count_confusion(truth, predicted, len(classes))
    group = group_score(
        {
            person: scores_from(counts, dict(zip(classes, counts.sum(axis=1).tolist(), strict=True)))
            for person, counts in confusion.items()
        }
    )
    return EyesAlone(group.balanced_accuracy, group.chance, [name for pair in pairs for name in pair], by)


def _cues(runs: Sequence[Run]) -> list[tuple[Run, Trial]]:
    return [(run, trial) for run in runs for trial in run.trials]


def _eye_pairs(runs: Sequence[Run]) -> list[tuple[str, str]]:
    shared = set.intersection(*({canonical(name) for name in run.recording.channels} for run in runs))
    present = ([pair for pair in group if shared.issuperset(map(canonical, pair))] for group in _PAIRS)
    return next(filter(None, present), [])


def _scaled_features(own: Sequence[Run], pairs: list[tuple[str, str]]) -> Floats:
    """One person's (trials, features), scaled by their median and interquartile range. No label is used."""
    rows = np.array([_features(run, trial, pairs) for run, trial in _cues(own)])
    known = np.isfinite(rows).all(axis=1)
    scaled = np.zeros_like(rows)
    if known.any():
        low, middle, high = np.percentile(rows[known], [25, 50, 75], axis=0)
        scaled[known] = np.clip((rows[known] - middle) / np.maximum(high - low, 1e-9), -_CLIP_IQR, _CLIP_IQR)
    return scaled


def _features(run: Run, trial: Trial, pairs: list[tuple[str, str]]) -> Floats:
    """Horizontal and vertical EOG: the mean in each third of the epoch, and the log standard deviation."""
    epoch = raw_segment(run.recording, trial.onset_s, min(_EPOCH_S, trial.duration_s))
    if epoch is None or len(epoch) < _BLOCKS:
        return np.full(8, np.nan)
    before = raw_segment(run.recording, trial.onset_s - _BASELINE_S, _BASELINE_S)
    blocks = np.array([block.mean(axis=0) for block in np.array_split(epoch, _BLOCKS)])
    blocks -= blocks[0] if before is None else before.mean(axis=0)
    names = [canonical(name) for name in run.recording.channels]
    left, right = (
        blocks[:, [names.index(canonical(name)) for name in side]].mean(axis=1)
        for side in zip(*pairs, strict=True)
    )
    gaze = np.array([left - right, left + right])
    return np.concatenate([gaze.reshape(6, -1).mean(axis=1), np.log1p(gaze.std(axis=1))])
