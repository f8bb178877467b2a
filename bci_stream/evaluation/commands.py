"""How the output behaves as a switch: quiet in idle time, and prompt and right when cued."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import log2
from statistics import fmean, median

import numpy as np

from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.evaluation.idle import is_idle
from bci_stream.evaluation.scores import ratio
from bci_stream.recordings.runs import Trial
from bci_stream.recordings.tasks import REST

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
