"""Turns a stream of windows into occasional commands, at a stated rate of false ones.

From a model's outputs for one window to what labels, commands and decisions are made of.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.decoding.idle import LOW_PEAK, IdleScores, rescaled
from bci_stream.errors import InputError
from bci_stream.model.info import IdleRange, ModelInfo
from bci_stream.model.model import Outputs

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


SMOOTHING_S = 0.5  # so that one outlying window does not fire
REFRACTORY_S = 4.0
REARM_SPREADS = 0.2  # activity must fall this far below the threshold, so that one burst fires once...
CHANGE_OF_MIND_S = 2.0  # ...or another action must lead for this long, as from left straight to right
MOST_FALSE_PER_MINUTE = 10.0
CAUTION_FACTOR = 5.0  # the false rate at caution 0, and one over that at caution 1
# In spreads, as measured on real idle time: the level above the centre that is crossed once a minute, and
# twice the variance of the upper tail.
ONCE_A_MINUTE, TAIL_WIDTH = 1.58, 1.6


def false_rate(caution: float = 0.5, false_per_minute: float | None = None) -> float:
    """The false commands a minute that the user asked for, in either way."""
    if not 0 <= caution <= 1:
        raise InputError(
            f"A caution of {caution:g} is out of range. Give 0 (quick) to 1 (few false commands)."
        )
    if false_per_minute is None:
        return float(CAUTION_FACTOR ** (1 - 2 * caution))
    if caution != 0.5:
        raise InputError("The caution and the false commands a minute set the same thing. Give one of them.")
    if not 0 < false_per_minute <= MOST_FALSE_PER_MINUTE:
        raise InputError(
            f"{false_per_minute:g} false commands a minute is out of range. "
            f"Give more than 0, and up to {MOST_FALSE_PER_MINUTE:g}."
        )
    return float(false_per_minute)


class CommandGate:
    """Fires when the activity rises above a level that this person's idle time reaches at the false rate."""

    def __init__(self, info: ModelInfo, hop_s: float, false_per_minute: float) -> None:
        self.false_per_minute = false_per_minute
        self._hop_s = hop_s
        self._idle = IdleScores(info.idle_activity, hop_s)
        self._smoothing = 1 - math.exp(-hop_s / SMOOTHING_S)
        self._activity: float | None = None
        self._refractory_hops = 0
        self._armed, self._action = True, ""
        self._fired, self._led_s = "", 0.0  # the last command, and for how long `_action` has been likeliest
        self._has_changed_model = False

    def update(self, evidence: Evidence | None) -> str | None:
        """Take one window's evidence, or None for poor signal. Returns the class that fires, if any."""
        self._refractory_hops = max(0, self._refractory_hops - 1)
        if evidence is None:
            self.clear()
            return None
        if self._idle.expected is None and evidence.action != self._action:
            self._activity, self._armed = None, True  # such a model's activity is that of one action
        self._led_s = self._led_s + self._hop_s if evidence.action == self._action else 0.0
        self._action = evidence.action
        before = self._idle.centre if self._activity is None else self._activity
        self._activity = activity = before + self._smoothing * (evidence.activity - before)
        threshold = self._idle.low_peak + _margin(self.false_per_minute) * self._idle.spread
        self._idle.add(activity)
        changed_mind = self._action != self._fired and self._led_s >= CHANGE_OF_MIND_S
        if changed_mind or activity < threshold - REARM_SPREADS * self._idle.spread:
            self._armed = True
        if activity <= threshold or self._refractory_hops or not self._armed:
            return None
        self._armed, self._refractory_hops = False, math.ceil(REFRACTORY_S / self._hop_s - 1e-9)
        self._fired = evidence.action
        return self._fired

    def clear(self) -> None:
        """Call after a gap in the signal."""
        self._activity = None

    def forget(self) -> None:
        """Start following the person's idle scores afresh."""
        self._idle = IdleScores(self._idle.expected, self._hop_s)

    def expect(self, idle: IdleRange | None, *, afresh: bool = False) -> None:
        """Change to a model whose activity lies here in idle time.

        Learning changes the model after every trial, too often to get to know the person's idle scores anew.
        They are kept, except at the first change: how they differ from a population's tells nothing then.
        """
        if idle == (before := self._idle.expected):
            return
        if idle and before and self._has_changed_model and not afresh:
            self._idle.rescale(idle)
            self._activity = None if self._activity is None else rescaled(self._activity, before, idle)
        else:
            self._idle, self._activity = IdleScores(idle, self._hop_s), None
        self._has_changed_model = True


def _margin(false_per_minute: float) -> float:
    """How many spreads above the idle stretches' low peak the threshold lies.

    By Rice's formula, the logarithm of the rate at which a level is crossed falls with the level's square.
    """
    square = ONCE_A_MINUTE**2 - TAIL_WIDTH * math.log(false_per_minute)
    # Any lower, and the activity would seldom fall back far enough to fire again.
    return math.sqrt(max(square, LOW_PEAK**2)) - LOW_PEAK
