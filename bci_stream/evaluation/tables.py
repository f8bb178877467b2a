"""An evaluation as tables of text, the same for the terminal and the report."""

from bci_stream.evaluation.audit import MIN_LABELS_UNCHANGED
from bci_stream.evaluation.commands import CommandScores, mean_of_known
from bci_stream.evaluation.glances import GLANCE_UV
from bci_stream.evaluation.summary import Evaluation
from bci_stream.evaluation.text_table import Table, number, percent, percent_range


def headline(evaluation: Evaluation) -> str:
    people = len(evaluation.people)
    spread = f" (SD {percent(evaluation.sd)} across {people} people)" if people > 1 else ""
    return (
        f"Balanced accuracy {percent(evaluation.balanced_accuracy)}%{spread}. "
        f"Guessing scores {percent_range(evaluation.chance)}% on these {evaluation.trials} trials."
    )


def evaluation_tables(evaluation: Evaluation) -> list[Table]:
    tables = [_accuracy(evaluation), _confusion(evaluation), _commands(evaluation), _audit(evaluation)]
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
    rows = [
        [
            *(person, str(sum(s.trials.values())), percent(s.balanced_accuracy), percent_range(s.chance)),
            *(*map(percent, rates[person]), number(s.kappa, 2)),
        ]
        for person, s in evaluation.people.items()
    ]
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
    if before := evaluation.before_calibration:
        header.insert(2, "Uncalibrated")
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
        rows.append(row("Mean", evaluation.commands))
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
    return Table(
        "Commands", header, rows, f"The first command in each trial, at caution {evaluation.caution:g}."
    )


def _audit(evaluation: Evaluation) -> Table:
    rows = []
    if evaluation.reliability.error is not None:
        gap = "points between confidence and accuracy, on average"
        rows.append(["Calibration error", percent(evaluation.reliability.error), gap])
    if audit := evaluation.audit:
        if eyes := audit.eyes_alone:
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
            rows.append([f"{GLANCE_UV:g} µV glances {side}", percent(effect.labels_unchanged), detail])
        if not audit.glances:
            rows.append(["Glances", percent(None), "need decodable signal from electrodes of known position"])
    if leak := evaluation.random_windows:
        rows.append(["Held-out split", percent(evaluation.balanced_accuracy), "the figure to quote"])
        rows.append(["Random windows (LEAK)", percent(leak.balanced_accuracy), leak.warning])
    return Table(
        "Audit", ["Check", "%", "Meaning"], rows, str(audit.verdict) if audit else "", text_columns=3
    )
