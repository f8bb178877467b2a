"""From a model's outputs for one window to what labels, commands and decisions are made of."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.decoding.idle import IdleScores
from bci_stream.decoding.info import ModelInfo
from bci_stream.decoding.model import Outputs

IDLE_CLASS = "rest"  # never a command
LEAST_PROBABILITY = 1e-6


class Evidence(NamedTuple):
    activity: float  # how unlike idle time the window is
    action: str  # the likeliest class but rest
    trial: list[float] | None  # see `Outputs.trial`


def evidence_of(outputs: Outputs, probabilities: Sequence[float], classes: Sequence[str]) -> Evidence | None:
    """None if the model's answer is not finite.

    A model with no `activity` output is as active as its likeliest action leads rest, or else the runner-up.
    """
    *others, (leading, action) = sorted(
        (probability, name) for probability, name in zip(probabilities, classes, strict=True)
        if name != IDLE_CLASS
    )  # fmt: skip
    if outputs.activity is not None:
        activity = outputs.activity.item()
    else:
        rival = probabilities[classes.index(IDLE_CLASS)] if IDLE_CLASS in classes else others[-1][0]
        activity = log_ratio(leading, rival)
    trial = None if outputs.trial is None else outputs.trial[0].tolist()
    return Evidence(activity, action, trial) if math.isfinite(activity + sum(trial or ())) else None


def log_ratio(probability: float, other: float) -> float:
    return math.log(max(probability, LEAST_PROBABILITY) / max(other, LEAST_PROBABILITY))


class RestLevel:
    """Shifts the odds of rest until this person's idle time lies where the model expects idle time to lie."""

    def __init__(self, info: ModelInfo, hop_s: float) -> None:
        follows = info.idle_log_odds is not None and IDLE_CLASS in info.classes
        self._idle = IdleScores(info.idle_log_odds, hop_s)
        self._rest = info.classes.index(IDLE_CLASS) if follows else None

    def recentre(self, probabilities: list[float], *, learn: bool) -> list[float]:
        if self._rest is None or self._idle.expected is None:
            return probabilities
        rest = probabilities[self._rest]
        shifted = list(probabilities)
        shifted[self._rest] *= math.exp(min(self._idle.centre - self._idle.expected.centre, 20))
        if learn:
            self._idle.add(log_ratio(1 - rest, rest))
        total = sum(shifted)
        return [probability / total for probability in shifted] if total else probabilities
