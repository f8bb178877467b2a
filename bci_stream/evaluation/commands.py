"""How commands behave as a switch: quiet in idle time, and prompt and right when cued."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import log2
from statistics import fmean, median

import numpy as np

from bci_stream.adaptation.examples import is_with_trials
from bci_stream.arrays import Bools, Floats
from bci_stream.decoding.commands import CommandGate
from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.evaluation.scores import ratio
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.recordings.events.labels import REST
from bci_stream.trials.metrics import IdleTime, balanced_accuracy, count_confusion, is_idle

AIMS_PER_MINUTE = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
# A command answers a cue from this long after its onset to this long after its end.
_EARLIEST_ANSWER_S = 0.5
_LATEST_ANSWER_S = 1.0


def is_idle_in_run(run: Run, classes: tuple[str, ...], times_s: Floats) -> Bools:
    return is_idle(times_s, run.cues or run.trials) & is_with_trials(run, classes, times_s)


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

    idle = [is_idle_in_run(one.run, one.classes, one.times_s) for one in decoded]
    idle_labels = np.concatenate([one.labels[mask] for one, mask in zip(decoded, idle, strict=True)])
    idle_commands = np.concatenate([_are_false(one) for one in decoded])
    idle_time = IdleTime.of(idle, idle_commands, decoded[0].hop_s)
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
        false_per_minute_at_rest=idle_time.false_per_minute,
        time_to_decide_s=median(hit_delays_s) if hit_delays_s else None,
        bits_per_minute=ratio(_bits_of(choices, classes) * len(choices), cued_s / 60) or 0.0,
        rest_minutes=idle_time.seconds / 60,
        idle_called_rest=None if called_rest is None else ratio(called_rest, len(idle_labels)),
    )


def _are_false(decoded: Decoded) -> Bools:
    """For each command, whether it came in idle time."""
    return is_idle_in_run(decoded.run, decoded.classes, np.array([t for t, _ in decoded.commands]))


def _first_command(decoded: Decoded, trial: Trial) -> tuple[float, str] | None:
    """(time, class). In a trial of rest only false commands count, not late answers to the cue before."""
    start_s, end_s = trial.onset_s + _EARLIEST_ANSWER_S, trial.stop_s + _LATEST_ANSWER_S
    commands = compress(decoded.commands, _are_false(decoded)) if trial.label == REST else decoded.commands
    return next((command for command in commands if start_s < command[0] <= end_s), None)


def _bits_of(choices: list[tuple[str, str]], names: tuple[str, ...]) -> float:
    """Bits a choice, from the balanced accuracy of (asked, chosen) pairs."""
    if len({asked for asked, _ in choices}) < 2:
        return 0.0
    asked, chosen = np.array([[names.index(name) for name in pair] for pair in choices]).T
    return bits_per_choice(balanced_accuracy(count_confusion(asked, chosen, len(names))), len(names))


def bits_per_choice(right: float, options: int) -> float:
    """Wolpaw's formula."""
    if right <= 1 / options:
        return 0.0
    wrong_bits = (1 - right) * log2((1 - right) / (options - 1)) if right < 1 else 0.0
    return log2(options) + right * log2(right) + wrong_bits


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
    # With learning, the run began with what the runs before it made of `model`.
    first = next(filter(None, decoded.gate_inputs), None)
    info = model.info.model_copy(update={"idle_activity": first.idle_activity}) if first else model.info
    gate, commands = CommandGate(info, decoded.hop_s, aim_per_minute), []
    for given in decoded.gate_inputs:
        if given is None:
            gate.clear()
            continue
        gate.expect(given.idle_activity)
        label = gate.update(given.evidence)
        if label:
            commands.append((given.t, label))
    return replace(decoded, commands=tuple(commands))
