"""Everything that `evaluate` finds, in the shape of its JSON."""

from dataclasses import dataclass, field, replace

from bci_stream.evaluation.commands import CommandScores, score_commands
from bci_stream.evaluation.curves import Reliability, TimeCourse, reliability, time_course
from bci_stream.evaluation.decoded import Decoded, Pace, decode_run, group_by_person
from bci_stream.evaluation.eyes import EyesAlone, score_eyes
from bci_stream.evaluation.glances import GlanceEffect, Side, audit_glances
from bci_stream.evaluation.leak import Leak
from bci_stream.evaluation.protocols import Pairing, Tell, Tested
from bci_stream.evaluation.scores import GroupScore, Scores, score_people
from bci_stream.recordings.runs import Run

STEADY_LABELS = 0.9  # the share of labels that glances should leave alone


@dataclass(frozen=True)
class Audit:
    eyes_alone: EyesAlone | None
    glances: dict[Side, GlanceEffect] | None


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    format: int = 1
    device: str
    task: str
    classes: tuple[str, ...]
    method: str
    hop_s: float
    caution: float
    balanced_accuracy: float
    sd: float | None
    chance: tuple[float, float]
    trials: int
    people: dict[str, Scores]
    commands: CommandScores
    commands_by_person: dict[str, CommandScores]
    reliability: Reliability
    time_course: TimeCourse
    before_calibration: GroupScore | None = None
    audit: Audit | None = None
    random_windows: Leak | None = None
    warnings: list[str] = field(default_factory=list)


def evaluate(pairing: Pairing, runs: list[Run], pace: Pace, tell: Tell, *, audit: bool = True) -> Evaluation:
    """`runs` are the whole recordings, of which the pairing may hold parts."""

    def decode(tested: Tested) -> list[Decoded]:
        return [decode_run(model, run, pace) for model, run in tested]

    tell("Decoding")
    decoded = decode(pairing.tested)
    info, group = pairing.tested[0][0].info, score_people(decoded)
    evaluation = Evaluation(
        device=info.device,
        task=info.task,
        classes=info.classes,
        method=pairing.method,
        hop_s=pace.hop_s,
        caution=pace.caution,
        balanced_accuracy=group.balanced_accuracy,
        sd=group.sd,
        chance=group.chance,
        trials=group.trials,
        people=group.people,
        commands=score_commands(decoded),
        commands_by_person={name: score_commands(own) for name, own in group_by_person(decoded).items()},
        reliability=reliability(decoded),
        time_course=time_course(decoded),
        before_calibration=score_people(decode(pairing.uncalibrated)) if pairing.uncalibrated else None,
    )
    if audit:
        tell("Decoding again with glances added")
        glances = audit_glances([(m, one) for (m, _), one in zip(pairing.tested, decoded, strict=True)], pace)
        evaluation = replace(evaluation, audit=Audit(score_eyes(runs, info.classes), glances))
    return replace(evaluation, warnings=[*pairing.warnings, *_doubts(evaluation)])


def _doubts(evaluation: Evaluation) -> list[str]:
    """Reasons not to take the score at face value."""
    found = []
    if evaluation.balanced_accuracy < evaluation.chance[0]:
        found.append(
            "The score is below chance. Check for poor signal and swapped labels. With one class a "
            "recording, split by person: by run, a model learns who is who and gives their other class."
        )
    elif evaluation.balanced_accuracy <= evaluation.chance[1]:
        found.append(f"The score is no better than guessing can be with {evaluation.trials} trials.")
    for person, scores in evaluation.people.items():
        if absent := [name for name, count in scores.trials.items() if not count]:
            found.append(
                f"{person} has no trial of {', '.join(absent)}; their score covers the other classes."
            )
        if (unlabelled := sum(row[-1] for row in scores.confusion) / sum(map(sum, scores.confusion))) > 0.1:
            found.append(
                f"{unlabelled:.0%} of {person}'s readings had no label, from poor signal or gaps, "
                "and count as wrong."
            )
    glances = evaluation.audit.glances if evaluation.audit else None
    if glances and (least := min(effect.labels_unchanged for effect in glances.values())) < STEADY_LABELS:
        found.append(f"Glances change {1 - least:.0%} of the labels: the model responds to the eyes.")
    return found
