"""How well the commands would have steered something."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2
from statistics import fmean, median

from bci_stream.evaluation.decoded import Decoded
from bci_stream.evaluation.scores import ratio
from bci_stream.recordings.runs import Trial
from bci_stream.recordings.tasks import REST


@dataclass(frozen=True)
class CommandScores:
    hit_rate: float | None  # of the trials that ask for a command, those whose first is right
    wrong_rate: float | None  # those whose first is wrong; the remainder got none
    false_per_minute_at_rest: float | None
    time_to_decide_s: float | None  # median over the hits, from the cue
    bits_per_minute: float
    rest_minutes: float


def score_commands(decoded: Sequence[Decoded]) -> CommandScores:
    trials = [(trial, _commands_in(one, trial)) for one in decoded for trial in one.run.trials]
    rests = [(rest, _commands_in(one, rest)) for one in decoded for rest in one.run.rests]
    asked = [(trial, fired) for trial, fired in trials if trial.label != REST]
    answered = [(trial, *fired[0]) for trial, fired in asked if fired]
    hit_delays_s = [t - trial.onset_s for trial, t, label in answered if label == trial.label]
    rest_minutes = sum(rest.duration_s for rest, _ in rests) / 60
    minutes = rest_minutes + sum(trial.duration_s for trial, _ in asked) / 60
    classes = decoded[0].classes
    # Where rest is a class, keeping still is an answer too. Elsewhere it carries no information.
    choices = [
        (trial.label, fired[0][1] if fired else REST) for trial, fired in trials if fired or REST in classes
    ]
    return CommandScores(
        hit_rate=ratio(len(hit_delays_s), len(asked)),
        wrong_rate=ratio(len(answered) - len(hit_delays_s), len(asked)),
        false_per_minute_at_rest=ratio(sum(len(fired) for _, fired in rests), rest_minutes),
        time_to_decide_s=median(hit_delays_s) if hit_delays_s else None,
        bits_per_minute=ratio(_bits_per_choice(choices, len(classes)) * len(choices), minutes) or 0.0,
        rest_minutes=rest_minutes,
    )


def _commands_in(decoded: Decoded, trial: Trial) -> list[tuple[float, str]]:
    """A command belongs to the stretch that holds the middle of the window that fired it."""
    start_s = trial.onset_s + decoded.window_s / 2
    return [(t, label) for t, label in decoded.commands if start_s <= t < start_s + trial.duration_s]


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
