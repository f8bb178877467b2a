"""An evaluation as tables of text, the same for the terminal and the report."""

from dataclasses import replace

from bci_stream.evaluation.commands import CommandScores, mean_of_known
from bci_stream.evaluation.eye_audit import MIN_LABELS_UNCHANGED, SACCADE_UV
from bci_stream.evaluation.reports.text_table import Table, number, percent, percent_range
from bci_stream.evaluation.scores import GroupScore, Scores
from bci_stream.evaluation.selections import Choice
from bci_stream.evaluation.summary import Evaluation
from bci_stream.evaluation.triggers import TriggerScores
from bci_stream.trials.metrics import AFTERMATH_S

MIN_IDLE_MINUTES = 5  # in less, a false rate near 1 a minute rests on a handful of commands
MIN_ANSWER_TRIALS = 40  # with fewer, the selections replay the same few trials


def headline(evaluation: Evaluation) -> str:
    people, commands = len(evaluation.people), evaluation.commands
    sd = f" (SD {percent(evaluation.sd)} across {people} people)" if people > 1 else ""
    lines = [
        f"Balanced accuracy {percent(evaluation.balanced_accuracy)}%{sd}. "
        f"Guessing scores {percent_range(evaluation.chance)}% on these {evaluation.trials} trials.",
        *_selection_lines(evaluation),
        *_trigger_lines(evaluation.triggers),
    ]
    if commands.hit_rate is not None and commands.false_per_minute_at_rest is not None:
        lines.append(
            f"Commands hit {percent(commands.hit_rate)}% of cues, "
            f"with {commands.false_per_minute_at_rest:.1f} false a minute of idle time."
        )
    if commands.idle_called_rest is not None:
        lines.append(f"{percent(commands.idle_called_rest)}% of idle time is called rest.")
    return "\n".join(lines)


def _selection_lines(evaluation: Evaluation) -> list[str]:
    people = evaluation.selections.people.values()
    known = sum(own.choices is not None for own in people)
    whose = "" if known == len(people) else f" of {known} of the {len(people)} people"
    return [
        f"On replayed trials{whose}, a choice of {choice.options} takes {choice.seconds:.0f} s: "
        f"{choice.right:.0%} right, {choice.wrong:.0%} wrong, {choice.no_answer:.0%} no answer."
        for choice in evaluation.selections.choices or ()
    ]


def _trigger_lines(triggers: TriggerScores) -> list[str]:
    if triggers.right is None:
        return []
    delay = "" if triggers.seconds is None else f", after {triggers.seconds:.1f} s"
    false = "" if triggers.false is None else f", and come in {percent(triggers.false)}% of cues to rest"
    return [f"Triggers are right in {percent(triggers.right)}% of cues to act{delay}{false}."]


def evaluation_tables(evaluation: Evaluation) -> list[Table]:
    builders = _accuracy, _confusion, _decisions, _selections, _triggers, _commands, _command_curve, _audit
    tables = [build(evaluation) for build in builders]
    return [table for table in tables if table.rows]


def _accuracy(evaluation: Evaluation) -> Table:
    # With two classes the custom is to quote one as the positive; with more, the mean over classes.
    quoted = evaluation.classes[1:] if len(evaluation.classes) == 2 else evaluation.classes

    rates = {
        person: [
            mean_of_known(by_class[name] for name in quoted)
            for by_class in (s.sensitivity, s.specificity, s.precision, s.f1)
        ]
        for person, s in evaluation.people.items()
    }
    rows = []
    for person, s in evaluation.people.items():
        overall = [str(sum(s.trials.values())), percent(s.balanced_accuracy), percent_range(s.chance)]
        rows.append([person, *overall, *map(percent, rates[person]), number(s.kappa, 2)])
    if len(rows) > 1:
        overall = [
            str(evaluation.trials),
            percent(evaluation.balanced_accuracy),
            percent_range(evaluation.chance),
        ]
        means = [percent(mean_of_known(column)) for column in zip(*rates.values(), strict=True)]
        kappa = mean_of_known(s.kappa for s in evaluation.people.values())
        rows.append(["Mean", *overall, *means, number(kappa, 2)])
    header = [
        "Person",
        "Trials",
        "Balanced",
        "Chance",
        "Sensitivity",
        "Specificity",
        "Precision",
        "F1",
        "Kappa",
    ]
    before = evaluation.before_calibration or evaluation.without_learning
    if before:
        header.insert(2, "Uncalibrated" if evaluation.before_calibration else "Not learning")
        each = [scores.balanced_accuracy for scores in before.people.values()]
        for row, accuracy in zip(rows, [*each, before.balanced_accuracy], strict=False):
            row.insert(2, percent(accuracy))
    basis = f"take {quoted[0]} as the positive class" if len(quoted) == 1 else "are means over the classes"
    return Table("Accuracy, %", header, rows, f"Sensitivity, specificity, precision and F1 {basis}.")


def _confusion(evaluation: Evaluation) -> Table:
    rows = [
        [person if index == 0 else "", name, *map(str, scores.confusion[index])]
        for person, scores in evaluation.people.items()
        for index, name in enumerate(evaluation.classes)
    ]
    header = ["Person", "Cue", *(f"Labelled {name}" for name in evaluation.classes), "No label"]
    return Table(
        "Confusion",
        header,
        rows,
        "Counts of readings: the newest label, every 0.25 s in the scored part of each trial.",
        text_columns=2,
    )


def _commands(evaluation: Evaluation) -> Table:
    def row(name: str, s: CommandScores) -> list[str]:
        idle = number(s.rest_minutes, 1), percent(s.idle_called_rest), number(s.false_per_minute_at_rest, 1)
        speed = number(s.time_to_decide_s, 1), number(s.bits_per_minute, 2)
        return [name, *idle, percent(s.hit_rate), percent(s.wrong_rate), *speed]

    rows = [row(person, scores) for person, scores in evaluation.commands_by_person.items()]
    if len(rows) > 1:
        mean = replace(evaluation.commands, rest_minutes=evaluation.commands.rest_minutes / len(rows))
        rows.append(row("Mean", mean))
    header = [
        "Person",
        "Idle, min",
        "Called rest, %",
        "False a minute",
        "Hits, %",
        "Wrong, %",
        "Seconds to a hit",
        "Bits a minute",
    ]
    note = (
        f"False commands are those in idle time: any time but a cue to act and the {AFTERMATH_S:g} s "
        f"after it. The aim is {evaluation.false_per_minute:.2g} a minute. "
        "Hits and wrong count the first command of each cue."
    )
    if 0 < evaluation.commands.rest_minutes < MIN_IDLE_MINUTES:
        note += f" With under {MIN_IDLE_MINUTES} minutes of idle time, the false rate is a rough figure."
    return Table("Commands", header, rows, note)


def _command_curve(evaluation: Evaluation) -> Table:
    rows = [
        [f"{p.aim_per_minute:.2g}", number(p.false_per_minute, 1), percent(p.hit_rate), percent(p.wrong_rate)]
        for p in evaluation.command_curve
        if p.false_per_minute is not None
    ]
    header = ["--false-per-minute", "False a minute", "Hits, %", "Wrong, %"]
    return Table("Hits against false commands", header, rows)


def _decisions(evaluation: Evaluation) -> Table:
    decisions, after_s = evaluation.decisions, evaluation.decide_after_s
    scored: list[tuple[str, Scores | GroupScore]] = list(decisions.people.items())
    if len(scored) > 1:
        scored.append(("Mean", decisions))
    rows = [
        [name, percent(scores.balanced_accuracy), percent_range(scores.chance)] for name, scores in scored
    ]
    when = (
        "when the cue ends" if after_s is None else f"{after_s:g} s after the cue, or when it ends if sooner"
    )
    return Table(
        "Decisions, %", ["Person", "Balanced", "Chance"], rows, f"One verdict a trial, given {when}."
    )


def _selections(evaluation: Evaluation) -> Table:
    selections = evaluation.selections
    figures = ["Options", "Seconds", "Steps", "Right, %", "Wrong, %", "No answer, %", "Bits a minute"]

    def rows_of(name: str, trials: int, choices: list[Choice] | None) -> list[list[str]]:
        return [
            [
                name,
                str(trials),
                str(choice.options),
                number(choice.seconds, 0),
                number(choice.steps, 1),
                *map(percent, (choice.right, choice.wrong, choice.no_answer)),
                number(choice.bits_per_minute, 2),
            ]
            for choice in choices or ()
        ] or [[name, str(trials), *["-"] * len(figures)]]

    people = selections.people
    rows = [row for name, own in people.items() for row in rows_of(name, own.answer_trials, own.choices)]
    replayed = [own.answer_trials for own in people.values() if own.choices]
    if len(replayed) > 1:
        rows += rows_of("Mean", sum(replayed), selections.choices)
    notes = [
        f"{selections.basis} The earlier half of a person's trials is their history, and the later half "
        f"answers, at an error of {selections.error:g}. Seconds include reading the options, "
        "and selections that end with no answer."
    ]
    if replayed and min(replayed) < MIN_ANSWER_TRIALS:
        notes.append(f"With under {MIN_ANSWER_TRIALS} trials replayed, a person's figures are rough.")
    lacking = [f"{name} has no figures. {own.reason}" for name, own in people.items() if own.reason]
    notes += lacking[:1]
    if len(lacking) > 1:
        notes.append("The others with no figures have too few as well.")
    return Table("Selections", ["Person", "Trials replayed", *figures], rows, " ".join(notes))


def _triggers(evaluation: Evaluation) -> Table:
    scored = list(evaluation.triggers.people.items())
    if len(scored) > 1:
        scored.append(("Mean", evaluation.triggers))
    rows = [
        [name, str(s.action_cues), percent(s.right), number(s.seconds, 1), str(s.rest_cues), percent(s.false)]
        for name, s in scored
    ]
    header = ["Person", "Cues to act", "Right, %", "Seconds", "Cues to rest", "False, %"]
    note = (
        f"The aim is a trigger in {100 * evaluation.false_triggers:g}% of cues to rest. "
        "Seconds is the median from the cue to a right trigger."
    )
    return Table("Triggers", header, rows, note)


def _audit(evaluation: Evaluation) -> Table:
    rows = []
    if evaluation.reliability.error is not None:
        gap = "points between a label's probability and how often it is right"
        rows.append(["Confidence error", percent(evaluation.reliability.error), gap])
    following = ", ".join(evaluation.confounds) or "none"
    share = len(evaluation.findings) / len(evaluation.people)
    rows.append(["Confounds", percent(share), f"of people; of muscle, movement and eyes, found: {following}"])
    audit, leak = evaluation.audit, evaluation.random_windows
    if audit:
        eyes = audit.eyes_alone
        if eyes:
            detail = f"balanced accuracy from {' '.join(eyes.channels)}; chance {percent_range(eyes.chance)}"
            rows.append(["Eyes alone", percent(eyes.balanced_accuracy), detail])
        else:
            rows.append(
                ["Eyes alone", percent(None), "needs frontal electrodes on both sides, and more trials"]
            )
        for side, effect in (audit.glances or {}).items():
            detail = (
                f"of labels unchanged (aim: {MIN_LABELS_UNCHANGED:.0%}); "
                f"probabilities move {percent(effect.probability_shift)} points"
            )
            rows.append([f"{SACCADE_UV:g} µV saccades {side}", percent(effect.labels_unchanged), detail])
        if not audit.glances:
            rows.append(
                ["Saccades", percent(None), "need decodable signal from electrodes of known position"]
            )
    if leak:
        rows.append(["Held-out split", percent(evaluation.balanced_accuracy), "the figure to quote"])
        rows.append(["Random windows (LEAK)", percent(leak.balanced_accuracy), leak.warning])
    return Table(
        "Audit", ["Check", "%", "Meaning"], rows, str(audit.verdict) if audit else "", text_columns=3
    )
