"""What `evaluate --cue-locked` finds, in the shape of its JSON. Nothing in it describes live use."""

from dataclasses import dataclass

from bci_stream.adaptation.describing import eye_notes
from bci_stream.evaluation.cue_locked import CueLocked
from bci_stream.evaluation.protocols import ScoringPlan
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.evaluation.scores import Scores, group_score

OFFLINE_WARNING = (
    "A cue-locked score is offline: the model is told when each cue came, and can learn the response to the "
    "cue itself. For what live use gives, leave out --cue-locked."
)
VOTE_NEEDS_CROP = "--vote is over the copies of one crop a trial. Add --cue-locked START,END."


@dataclass(frozen=True, kw_only=True)
class OfflineEvaluation:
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
        rows = [
            [
                *(person, str(sum(s.trials.values())), percent(s.balanced_accuracy)),
                *(percent_range(s.chance), number(s.kappa, 2)),
            ]
            for person, s in self.people.items()
        ]
        table = Table("Offline accuracy, %", ["Person", "Trials", "Balanced", "Chance", "Kappa"], rows)
        return f"{headline}\n{self.method}\n\n{table}"


def evaluate_offline(plan: ScoringPlan, scoring: CueLocked, device: str) -> OfflineEvaluation:
    group, info = group_score(scoring.score(plan.tested)), plan.tested[0][0].info
    warnings = [OFFLINE_WARNING, *plan.warnings, *eye_notes(info.preprocessing)]
    if short := sum(len(run.trials) for _, run in plan.tested) - group.trials:
        warnings.append(f"{short} trials end before {scoring.crop.end_s:g} s, and are left out.")
    if unlabelled := sum(row[-1] for scores in group.people.values() for row in scores.confusion):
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
