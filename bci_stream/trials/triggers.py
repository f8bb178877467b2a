"""The level of activity at which a cued trial gets its trigger. It follows the person's rest trials."""

from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bci_stream.decoding.commands import Evidence, log_ratio
from bci_stream.errors import InputError
from bci_stream.recordings.events.labels import REST
from bci_stream.trials.past import PastTrial

FALSE_TRIGGERS = 0.2  # the share of rest trials that may get a trigger
_FALSE_TRIGGERS_RANGE = (0.01, 0.5)
LATEST_FIRST_WINDOW_S = 2.0  # windows count once they lie wholly inside the trial, or from this time
_REMEMBERED_RESTS = 20  # more would lag behind a model that is learning
_FEWEST_RESTS = 10
# The peaks of rest trials in Peterson et al. (2020), as `trigger_score` gives them.
_USUAL_PEAKS = NormalDist(0.7, 0.9)
_LOG_ODDS_OFFSET = 1.0  # puts the usual rest peaks of both parts of the score at about the same place


class Trigger(NamedTuple):
    t: float
    label: str


def trigger_score(evidence: Evidence, probabilities: Mapping[str, float]) -> float:
    """How much one window looks like acting. The odds against rest steady it, where rest is a class."""
    if REST not in probabilities:
        return evidence.activity_sd
    rest = probabilities[REST]
    return (evidence.activity_sd + log_ratio(1 - rest, rest) + _LOG_ODDS_OFFSET) / 2


def trigger_level(past: Iterable[PastTrial], false_triggers: float) -> float:
    """What the next rest trial's peak passes with this probability, if it is like the last ones.

    Until a person has enough rest trials, usual peaks make up the number.
    """
    peaks = [trial.peak for trial in past if trial.label == REST and trial.peak is not None]
    peaks = peaks[-_REMEMBERED_RESTS:]
    missing = max(0, _FEWEST_RESTS - len(peaks))
    peaks += [_USUAL_PEAKS.inv_cdf(share) for share in _shares_below(missing)]
    shares = _shares_below(len(peaks))
    level = float(np.interp(1 - false_triggers, shares, sorted(peaks)))
    beyond_highest = _USUAL_PEAKS.inv_cdf(1 - false_triggers) - _USUAL_PEAKS.inv_cdf(shares[-1])
    return level + max(0.0, beyond_highest)


def _shares_below(count: int) -> list[float]:
    """The probability that one more value falls below each of `count` sorted ones."""
    return [rank / (count + 1) for rank in range(1, count + 1)]


def check_false_triggers(share: float) -> None:
    least, most = _FALSE_TRIGGERS_RANGE
    if not least <= share <= most:
        raise InputError(
            f"--false-triggers is {share:g}. Give a share of rest trials, from {least} to {most}."
        )
