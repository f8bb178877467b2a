"""Everything that `evaluate` finds, in the shape of its JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median

import numpy as np

from bci_stream.decoding.commands import false_rate
from bci_stream.evaluation.commands import CommandScores, OperatingPoint, command_curve, score_commands
from bci_stream.evaluation.decoded import (
    STEP_S,
    Decoded,
    DecoderSettings,
    decode_run,
    group_by_person,
    read_all,
)
from bci_stream.evaluation.eye_audit import Audit, audit_eyes
from bci_stream.evaluation.learned import LEARNING_METHOD, decode_learning
from bci_stream.evaluation.protocols import Leak, ModelsAndRuns, Progress, ScoringPlan
from bci_stream.evaluation.scores import GroupScore, Scores, score_decisions, score_people
from bci_stream.evaluation.selections import GroupSelections, score_selections
from bci_stream.evaluation.triggers import GroupTriggers, score_triggers
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.splits import by_person
from bci_stream.trials.confounds import Kind, audit_runs, kinds_of
from bci_stream.trials.metrics import NO_LABEL, balanced_accuracy, count_confusion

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


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    format: int = 1
    device: str
    task: str
    classes: tuple[str, ...]
    method: str
    hop_s: float
    caution: float
    false_per_minute: float  # the aim; `commands` has what was measured
    decide_after_s: float | None
    false_triggers: float  # the aim; `triggers` has what was measured
    balanced_accuracy: float
    sd: float | None
    chance: tuple[float, float]
    trials: int
    people: dict[str, Scores]
    commands: CommandScores
    commands_by_person: dict[str, CommandScores]
    command_curve: list[OperatingPoint]
    decisions: GroupScore
    selections: GroupSelections
    triggers: GroupTriggers
    reliability: Reliability
    time_course: TimeCourse
    before_calibration: GroupScore | None = None
    without_learning: GroupScore | None = None
    audit: Audit | None = None
    confounds: list[Kind] = field(default_factory=list)  # in any of the people
    findings: dict[str, list[str]] = field(default_factory=dict)  # for each such person, the evidence
    random_windows: Leak | None = None
    warnings: list[str] = field(default_factory=list)


def evaluate_plan(
    plan: ScoringPlan,
    runs: list[Run],
    settings: DecoderSettings,
    progress: Progress,
    *,
    audit: bool = True,
    learn: bool = False,
) -> Evaluation:
    """`runs` are the whole recordings, of which the plan may hold parts."""

    def decode(tested: ModelsAndRuns) -> list[Decoded]:
        return [decode_run(model, run, settings) for model, run in tested]

    progress("Decoding")
    decoded = decode(plan.tested)
    learned = decode_learning(plan.tested, settings, progress) if learn else []
    unlearned = decoded
    if learned:
        decoded = [one for _, one in learned]
    pairs = [(model, one) for (model, _), one in zip(plan.tested, decoded, strict=True)]
    aim_per_minute = false_rate(settings.caution, settings.false_per_minute)
    info, group = plan.tested[0][0].info, score_people(decoded)
    evaluation = Evaluation(
        device=info.device,
        task=info.task,
        classes=info.classes,
        method=f"{plan.method} {LEARNING_METHOD}" if learn else plan.method,
        hop_s=settings.hop_s,
        caution=settings.caution,
        false_per_minute=aim_per_minute,
        decide_after_s=settings.decide_after_s,
        false_triggers=settings.false_triggers,
        balanced_accuracy=group.balanced_accuracy,
        sd=group.sd,
        chance=group.chance,
        trials=group.trials,
        people=group.people,
        commands=score_commands(decoded),
        commands_by_person={name: score_commands(own) for name, own in group_by_person(decoded).items()},
        command_curve=command_curve(pairs, aim_per_minute),
        decisions=score_decisions(decoded),
        selections=score_selections(decoded, runs),
        triggers=score_triggers(decoded),
        reliability=reliability(decoded),
        time_course=time_course(decoded),
        before_calibration=score_people(decode(plan.uncalibrated)) if plan.uncalibrated else None,
        without_learning=score_people(unlearned) if learn else None,
    )
    found = {name: audit_runs(own, info.preprocessing.channels) for name, own in by_person(runs).items()}
    confounds = kinds_of(each for own in found.values() for each in own)
    findings = {name: [each.detail for each in own] for name, own in found.items() if own}
    evaluation = replace(evaluation, confounds=confounds, findings=findings)
    if audit:
        progress("Decoding again with saccades added")
        # With online adaptation, the audit uses the model that each run ended with, and adapts no further.
        pairs = [(model, decode_run(model, one.run, settings)) for model, one in learned] or pairs
        eyes = audit_eyes(pairs, runs, settings, confounds)
        if eyes.verdict.outcome == "fail" and "eyes" not in confounds:
            confounds = [*confounds, "eyes"]
        evaluation = replace(evaluation, audit=eyes, confounds=confounds)
    return replace(evaluation, warnings=[*plan.warnings, *_score_warnings(evaluation)])


def _score_warnings(evaluation: Evaluation) -> list[str]:
    """Reasons not to take the score at face value."""
    found = []
    if evaluation.balanced_accuracy < evaluation.chance[0]:
        found.append(
            "The score is below chance. Check for poor signal and swapped labels. If each recording holds "
            "one class, use --split person: otherwise the model learns to recognise the person, and "
            "predicts the class of their other recording."
        )
    elif evaluation.balanced_accuracy <= evaluation.chance[1]:
        found.append(f"The score is no better than guessing can be with {evaluation.trials} trials.")
    for person, scores in evaluation.people.items():
        absent = [name for name, count in scores.trials.items() if not count]
        if absent:
            found.append(
                f"{person} has no trial of {', '.join(absent)}; their score covers the other classes."
            )
        unlabelled = sum(row[-1] for row in scores.confusion) / sum(map(sum, scores.confusion))
        if unlabelled > 0.1:
            found.append(
                f"{unlabelled:.0%} of {person}'s readings had no label, from poor signal or gaps, "
                "and count as wrong."
            )
    for person, texts in evaluation.findings.items():
        found += [f"{person}: {text}" if len(evaluation.people) > 1 else text for text in texts]
    if evaluation.audit and evaluation.audit.verdict.outcome in ("fail", "caution"):
        found.append(str(evaluation.audit.verdict))
    return found
