"""Hits against false commands, as --false-per-minute is turned up.

How the output behaves as a switch: quiet in idle time, and prompt and right when cued.

Idle time: when a person is not trying to give a command.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import log2
from statistics import fmean, median

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.commands import CommandGate
from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.evaluation.scores import ratio
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.recordings.events.labels import REST, class_in_task

AFTERMATH_S = 2.0  # after a cue ends, the decoder's window still holds its imagery


def is_idle(run: Run, classes: tuple[str, ...], times_s: Floats) -> Bools:
    """Whether each time lies outside every cue but rest, and outside the `AFTERMATH_S` after it."""
    idle = _belongs_to_fold(run, classes, times_s)
    for cue in run.cues or run.trials:
        if cue.label != REST:
            idle &= (times_s <= cue.onset_s) | (times_s >= cue.stop_s + AFTERMATH_S)
    return idle


def _belongs_to_fold(run: Run, classes: tuple[str, ...], times_s: Floats) -> Bools:
    """A split by trial gives a run to several folds. Each moment counts once: with the trial before it."""
    onsets_s = np.array([cue.onset_s for cue in run.cues or run.trials if class_in_task(cue.label, classes)])
    latest = np.maximum(np.searchsorted(onsets_s, times_s, side="right") - 1, 0)
    return np.isin(onsets_s[latest], [trial.onset_s for trial in run.trials])


# A command answers a cue from this long after its onset to this long after its end.
_EARLIEST_ANSWER_S = 0.5
_LATEST_ANSWER_S = 1.0


@dataclass(frozen=True)
class CommandScores:
    hit_rate: float | None  # of the trials that ask for a command, those whose first is right
    wrong_rate: float | None  # those whose first is wrong; the remainder got none
    false_per_minute_at_rest: float | None  # commands a minute of idle time
    time_to_decide_s: float | None  # median over the hits, from the cue
    bits_per_minute: float
    rest_minutes: float  # of idle time
    idle_called_rest: float | None  # the share of idle time labelled rest; None where rest is no class


def score_commands(decoded: Sequence[Decoded]) -> CommandScores:
    """The mean of the people's scores, with their idle time added up."""
    people = [_score_person(own) for own in group_by_person(decoded).values()]
    return CommandScores(
        hit_rate=mean_of_known(each.hit_rate for each in people),
        wrong_rate=mean_of_known(each.wrong_rate for each in people),
        false_per_minute_at_rest=mean_of_known(each.false_per_minute_at_rest for each in people),
        time_to_decide_s=mean_of_known(each.time_to_decide_s for each in people),
        bits_per_minute=fmean(each.bits_per_minute for each in people),
        rest_minutes=sum(each.rest_minutes for each in people),
        idle_called_rest=mean_of_known(each.idle_called_rest for each in people),
    )


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _score_person(decoded: Sequence[Decoded]) -> CommandScores:
    classes = decoded[0].classes
    answers = [(trial, _first_command(one, trial)) for one in decoded for trial in one.run.trials]
    asked = [(trial, command) for trial, command in answers if trial.label != REST]
    answered = [(trial, *command) for trial, command in asked if command]
    hit_delays_s = [t - trial.onset_s for trial, t, label in answered if label == trial.label]

    idle = [is_idle(one.run, one.classes, one.times_s) for one in decoded]
    idle_labels = np.concatenate([one.labels[mask] for one, mask in zip(decoded, idle, strict=True)])
    idle_s = sum(
        mask.mean() * np.ptp(one.times_s) for one, mask in zip(decoded, idle, strict=True) if mask.any()
    )
    false_commands = sum(len(_false_commands(one)) for one in decoded)
    called_rest = np.sum(idle_labels == classes.index(REST)) if REST in classes else None

    # Where rest is a class, giving no command is a choice too. Elsewhere it carries no information.
    choices = [
        (trial.label, command[1] if command else REST)
        for trial, command in answers
        if command or REST in classes
    ]
    cued_s = sum(trial.duration_s for trial, _ in asked) + sum(
        rest.duration_s for one in decoded for rest in one.run.rests
    )
    return CommandScores(
        hit_rate=ratio(len(hit_delays_s), len(asked)),
        wrong_rate=ratio(len(answered) - len(hit_delays_s), len(asked)),
        false_per_minute_at_rest=ratio(false_commands, idle_s / 60),
        time_to_decide_s=median(hit_delays_s) if hit_delays_s else None,
        bits_per_minute=ratio(_bits_per_choice(choices, len(classes)) * len(choices), cued_s / 60) or 0.0,
        rest_minutes=float(idle_s / 60),
        idle_called_rest=None if called_rest is None else ratio(called_rest, len(idle_labels)),
    )


def _false_commands(decoded: Decoded) -> list[tuple[float, str]]:
    idle = is_idle(decoded.run, decoded.classes, np.array([t for t, _ in decoded.commands]))
    return [command for command, false in zip(decoded.commands, idle, strict=True) if false]


def _first_command(decoded: Decoded, trial: Trial) -> tuple[float, str] | None:
    """(time, class). In a trial of rest only false commands count, not late answers to the cue before."""
    start_s, end_s = trial.onset_s + _EARLIEST_ANSWER_S, trial.stop_s + _LATEST_ANSWER_S
    commands = _false_commands(decoded) if trial.label == REST else decoded.commands
    return next((command for command in commands if start_s < command[0] <= end_s), None)


def _bits_per_choice(choices: list[tuple[str, str]], classes: int) -> float:
    """Wolpaw's formula, on the balanced accuracy of (asked, chosen) pairs."""
    asked = {wanted for wanted, _ in choices}
    if len(asked) < 2:
        return 0.0
    right = fmean(fmean(chosen == name for wanted, chosen in choices if wanted == name) for name in asked)
    if right <= 1 / classes:
        return 0.0
    wrong_bits = (1 - right) * log2((1 - right) / (classes - 1)) if right < 1 else 0.0
    return log2(classes) + right * log2(right) + wrong_bits


AIMS_PER_MINUTE = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


@dataclass(frozen=True)
class OperatingPoint:
    aim_per_minute: float  # the value of --false-per-minute
    false_per_minute: float | None  # as measured
    hit_rate: float | None
    wrong_rate: float | None


def command_curve(decoded: Sequence[tuple[Model, Decoded]], chosen_per_minute: float) -> list[OperatingPoint]:
    """Each point is what a user would get with that setting: no threshold is chosen afterwards."""
    points = []
    for aim in sorted({*AIMS_PER_MINUTE, chosen_per_minute}):
        scores = score_commands([_with_commands_at(aim, model, one) for model, one in decoded])
        points.append(
            OperatingPoint(aim, scores.false_per_minute_at_rest, scores.hit_rate, scores.wrong_rate)
        )
    return points


def _with_commands_at(aim_per_minute: float, model: Model, decoded: Decoded) -> Decoded:
    """Runs only the command gate again: the setting changes nothing before it."""
    gate, commands = CommandGate(model.info, decoded.hop_s, aim_per_minute), []
    for piece in decoded.evidence:
        gate.clear()
        for t, evidence, idle_activity in piece:
            gate.expect(idle_activity)
            if label := gate.update(evidence):
                commands.append((t, label))
    return replace(decoded, commands=tuple(commands))
