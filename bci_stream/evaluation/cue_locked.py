"""The papers' offline score: one verdict a trial, from a crop at a known time after its cue."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.adaptation.describing import eye_notes
from bci_stream.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.evaluation.protocols import ScoringPlan
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.evaluation.scores import Scores, group_score, scores_from
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.augmentation import voting_copies
from bci_stream.training.data.crops import SLACK_S, Crop, check_crop_fits, trial_crops
from bci_stream.trials.metrics import NO_LABEL, count_confusion

OFFLINE_WARNING = (
    "A cue-locked score is offline: the model is told when each cue came, and can learn the response to the "
    "cue itself. For what live use gives, leave out --cue-locked."
)
VOTE_NEEDS_CROP = "--vote is over the copies of one crop a trial. Add --cue-locked START,END."


@dataclass(frozen=True)
class CueLocked:
    crop: Crop
    vote: bool = False  # over the augmented copies of each crop

    def __str__(self) -> str:
        vote = ", by a vote of its augmented copies" if self.vote else ""
        return f"OFFLINE: each trial is scored once, on {self.crop} from its cue{vote}."

    def score(self, tested: Sequence[tuple[Model, Run]]) -> dict[str, Scores]:
        """Scores by person. A crop of poor signal counts as wrong; a trial that ends sooner is left out."""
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
        window_s = model.info.preprocessing.window_s
        if abs(window_s - self.crop.length_s) > SLACK_S:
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


@dataclass(frozen=True, kw_only=True)
class OfflineEvaluation:
    """What `evaluate --cue-locked` finds, in the shape of its JSON. Nothing here describes live use."""

    format: int = 1
    offline: bool = True
    device: str
    task: str
    classes: tuple[str, ...]
    method: str
    cue_locked_s: tuple[float, float]
    vote: bool
    balanced_accuracy: float
    sd: float | None
    chance: tuple[float, float]
    trials: int
    people: dict[str, Scores]
    warnings: list[str]

    def __str__(self) -> str:
        headline = (
            f"Offline, cue-locked: balanced accuracy {percent(self.balanced_accuracy)}%. "
            f"Guessing scores {percent_range(self.chance)}% on these {self.trials} trials."
        )
        rows = []
        for person, scores in self.people.items():
            trials = str(sum(scores.trials.values()))
            accuracy, chance = percent(scores.balanced_accuracy), percent_range(scores.chance)
            rows.append([person, trials, accuracy, chance, number(scores.kappa, 2)])
        table = Table("Offline accuracy, %", ["Person", "Trials", "Balanced", "Chance", "Kappa"], rows)
        return f"{headline}\n{self.method}\n\n{table}"


def evaluate_offline(plan: ScoringPlan, scoring: CueLocked, device: str) -> OfflineEvaluation:
    group, info = group_score(scoring.score(plan.tested)), plan.tested[0][0].info
    warnings = [OFFLINE_WARNING, *plan.warnings, *eye_notes(info.preprocessing)]
    short = sum(len(run.trials) for _, run in plan.tested) - group.trials
    if short:
        warnings.append(f"{short} trials end before {scoring.crop.end_s:g} s, and are left out.")
    unlabelled = sum(row[-1] for scores in group.people.values() for row in scores.confusion)
    if unlabelled:
        warnings.append(f"{unlabelled} trials have poor or missing signal in the crop, and count as wrong.")
    if group.balanced_accuracy <= group.chance[1]:
        warnings.append(f"The score is no better than guessing can be with {group.trials} trials.")
    return OfflineEvaluation(
        device=device,
        task=info.task,
        classes=info.classes,
        method=f"{plan.method} {scoring}",
        cue_locked_s=scoring.crop,
        vote=scoring.vote,
        balanced_accuracy=group.balanced_accuracy,
        sd=group.sd,
        chance=group.chance,
        trials=group.trials,
        people=group.people,
        warnings=list(dict.fromkeys(warnings)),
    )
