"""Turns a model's outputs for each window into occasional commands, at a stated rate of false ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.decoding.alignment import Likeness
from bci_stream.decoding.idle import IdleScores, rescaled
from bci_stream.errors import InputError
from bci_stream.model.info import IdleRange, ModelInfo
from bci_stream.model.model import Outputs

IDLE_CLASS = "rest"  # never a command
LEAST_PROBABILITY = 1e-6  # keeps logarithms finite
MOST_FALSE_PER_MINUTE = 10.0
CAUTION_FACTOR = 5.0  # the false commands a minute at caution 0; caution 1 gives the inverse


class Evidence(NamedTuple):
    """What one good window contributes to commands and decisions."""

    activity: float  # how unlike idle time the window is
    action: str  # the likeliest class other than rest
    trial: list[float] | None  # see `Outputs.trial`
    activity_sd: float = 0.0  # in standard deviations above the model's idle centre, so alike for all models
    likeness: Likeness = Likeness.CLEAN


def evidence_of(
    outputs: Outputs, probabilities: Sequence[float], info: ModelInfo, likeness: Likeness = Likeness.CLEAN
) -> Evidence | None:
    """None if the model's outputs are not finite.

    For a model with no `activity` output, the activity is the log-odds of the likeliest action against rest,
    or against the second likeliest action where rest is not a class.
    """
    classes = info.classes
    ranked = sorted(zip(probabilities, classes, strict=True))
    actions = [(probability, name) for probability, name in ranked if name != IDLE_CLASS]
    leading, action = actions[-1]
    if outputs.activity is not None:
        activity = outputs.activity.item()
    elif IDLE_CLASS in classes:
        activity = log_ratio(leading, probabilities[classes.index(IDLE_CLASS)])
    else:
        activity = log_ratio(leading, actions[-2][0])
    trial = None if outputs.trial is None else outputs.trial[0].tolist()
    if not math.isfinite(activity + sum(trial or ())):
        return None
    idle, tuning = info.idle_activity, info.preprocessing.tuning.idle
    centre = idle.centre if idle else tuning.default_centre_log_odds
    sd = idle.spread if idle else tuning.default_sd_log_odds
    return Evidence(activity, action, trial, (activity - centre) / sd, likeness)


def log_ratio(probability: float, other: float) -> float:
    return math.log(max(probability, LEAST_PROBABILITY) / max(other, LEAST_PROBABILITY))


class RestLevel:
    """Shifts the odds of rest until the person's idle scores lie where the model expects them."""

    def __init__(self, info: ModelInfo, hop_s: float) -> None:
        tuning = info.preprocessing.tuning.idle
        follows = info.idle_log_odds is not None and IDLE_CLASS in info.classes
        self._idle = IdleScores(info.idle_log_odds, hop_s, tuning)
        self._most_shift = tuning.most_rest_shift_log_odds
        self._rest = info.classes.index(IDLE_CLASS) if follows else None

    def recentre(self, probabilities: list[float], *, learn: bool) -> list[float]:
        if self._rest is None or self._idle.expected is None:
            return probabilities
        rest = probabilities[self._rest]
        shifted = list(probabilities)
        shifted[self._rest] *= math.exp(min(self._idle.centre - self._idle.expected.centre, self._most_shift))
        if learn:
            self._idle.add(log_ratio(1 - rest, rest))
        total = sum(shifted)
        return [probability / total for probability in shifted] if total else probabilities


def false_rate(caution: float = 0.5, false_per_minute: float | None = None) -> float:
    """The false commands a minute to aim for, given either directly or as a caution from 0 to 1."""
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
        self._tuning = info.preprocessing.tuning.commands
        self._idle_tuning = info.preprocessing.tuning.idle
        self._idle = IdleScores(info.idle_activity, hop_s, self._idle_tuning)
        self._smoothing = 1 - math.exp(-hop_s / self._tuning.smoothing_s)
        self._activity: float | None = None  # smoothed
        self._refractory_hops = 0
        self._armed = True
        self._action, self._led_s = "", 0.0  # the likeliest action, and for how long it has been
        self._last_command = ""
        self._has_changed_model = False

    def update(self, evidence: Evidence | None) -> str | None:
        """Take one window's evidence, or None for poor signal. Returns the class that fires, if any."""
        tuning = self._tuning
        self._refractory_hops = max(0, self._refractory_hops - 1)
        if evidence is None or evidence.likeness is Likeness.ARTEFACT:
            self.clear()
            return None
        if self._idle.expected is None and evidence.action != self._action:
            # A model with no idle range gives one action's log-odds, which say nothing of the next action.
            self._activity, self._armed = None, True
        self._led_s = self._led_s + self._hop_s if evidence.action == self._action else 0.0
        self._action = evidence.action

        before = self._idle.centre if self._activity is None else self._activity
        self._activity = activity = before + self._smoothing * (evidence.activity - before)
        threshold = self._threshold()
        if evidence.likeness is Likeness.CLEAN:
            self._idle.add(activity)

        changed_mind = self._action != self._last_command and self._led_s >= tuning.change_of_mind_s
        if changed_mind or activity < threshold - tuning.rearm_sd * self._idle.sd:
            self._armed = True
        if activity <= threshold or self._refractory_hops or not self._armed:
            return None
        self._armed = False
        self._refractory_hops = math.ceil(tuning.refractory_s / self._hop_s - 1e-9)
        self._last_command = evidence.action
        return evidence.action

    def clear(self) -> None:
        """Call after a gap in the signal."""
        self._activity = None

    def forget(self) -> None:
        """Start following the person's idle scores afresh."""
        self._idle = IdleScores(self._idle.expected, self._hop_s, self._idle_tuning)

    def expect(self, idle: IdleRange | None, *, afresh: bool = False) -> None:
        """Change to a model whose activity lies in the range `idle` in idle time.

        Online adaptation changes the model after every trial, too often to estimate the person's idle scores
        again, so they are rescaled. The first change forgets them: how a person differs from the population
        says nothing about a model that was fitted to that person.
        """
        before = self._idle.expected
        if idle == before:
            return
        if idle and before and self._has_changed_model and not afresh:
            self._idle.rescale(idle)
            if self._activity is not None:
                self._activity = rescaled(self._activity, before, idle)
        else:
            self._idle = IdleScores(idle, self._hop_s, self._idle_tuning)
            self._activity = None
        self._has_changed_model = True

    def _threshold(self) -> float:
        """By Rice's formula, the log of a level's crossing rate falls with the level's square."""
        tuning, low_peak_sd = self._tuning, self._idle_tuning.low_peak_sd
        square = tuning.once_a_minute_sd**2 - tuning.tail_width_sd_squared * math.log(self.false_per_minute)
        # With a threshold under the low peak, the activity would seldom fall far enough to fire again.
        level_sd = math.sqrt(max(square, low_peak_sd**2))
        return self._idle.low_peak + (level_sd - low_peak_sd) * self._idle.sd
