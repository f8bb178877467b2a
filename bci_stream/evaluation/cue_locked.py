"""The papers' offline score: one verdict a trial, from a crop at a known time after its cue."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.evaluation.decoded import NO_LABEL
from bci_stream.evaluation.scores import Scores, count_confusion, scores_from
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.augmentation import voting_copies
from bci_stream.training.data.crops import SLACK_S, Crop, check_crop_fits, trial_crops


@dataclass(frozen=True)
class CueLocked:
    crop: Crop
    vote: bool = False  # over the augmented copies of each crop

    def __str__(self) -> str:
        vote = ", by a vote of its augmented copies" if self.vote else ""
        return f"OFFLINE: each trial is scored once, on {self.crop} from its cue{vote}."

    def score(self, tested: Sequence[tuple[Model, Run]]) -> dict[str, Scores]:
        """By person. A crop of poor signal has no label, which is wrong. Too short a trial is left out."""
        check_crop_fits(self.crop, [run for _, run in tested])
        classes = tested[0][0].info.classes
        verdicts: dict[str, list[tuple[int, int]]] = defaultdict(list)
        rng = np.random.default_rng(0)
        for model, run in tested:
            self._check_window(model)
            for index, window in trial_crops(run, model.info.preprocessing, self.crop):
                label = NO_LABEL
                if window is not None:
                    copies = voting_copies(window, rng) if self.vote else window[None]
                    label = majority(model.classify(copies))
                verdicts[run.person].append((classes.index(run.trials[index].label), label))
        return {person: _scores(np.array(verdicts[person]), classes) for person in sorted(verdicts)}

    def _check_window(self, model: Model) -> None:
        if abs((window_s := model.info.preprocessing.window_s) - self.crop.length_s) > SLACK_S:
            raise InputError(
                f"{model.name} reads {window_s:g} s, and --cue-locked spans {self.crop.length_s:g} s. "
                f"Give --cue-locked {self.crop.start_s:g},{self.crop.start_s + window_s:g}."
            )


def majority(probabilities: Floats) -> int:
    """The class that most rows of (copies, classes) favour. The mean probability breaks a tie."""
    votes = np.bincount(probabilities.argmax(axis=1), minlength=probabilities.shape[1])
    return int(np.argmax(votes + probabilities.mean(axis=0) / 2))


def _scores(verdicts: Ints, classes: Sequence[str]) -> Scores:
    truth, labels = verdicts.T
    counts = Counter(truth.tolist())
    trials = {name: counts[index] for index, name in enumerate(classes)}
    return scores_from(count_confusion(truth, labels, len(classes)), trials)
