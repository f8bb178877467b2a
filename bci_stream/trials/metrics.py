"""Accuracy, chance and idle time, computed one way for the page, the history and `evaluate`."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.recordings.events.labels import REST
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.engine import CuedTrial

NO_LABEL = -1  # in place of a class index
REACTION_S = 0.5  # after a cue, before the person can be taken to follow it
AFTERMATH_S = 2.0  # after a cue ends, the decoder's window still holds its imagery
RECENT_TRIALS = 40
_STEPS = 100_800  # of the grid from 0 to 1; divisible by the usual trial counts, which keeps those exact
_TAIL = 0.025


class Metrics:
    """The score of cued trials, one decision each. A trial that had no good signal counts as wrong."""

    def __init__(self, classes: Sequence[str], trials: Iterable[CuedTrial] = ()) -> None:
        self.classes = tuple(classes)
        self.confusion: Ints = np.zeros((len(classes), len(classes) + 1), dtype=int)
        self.recent: deque[bool] = deque(maxlen=RECENT_TRIALS)  # whether each was a hit
        for trial in trials:
            self.add(trial)

    def add(self, trial: CuedTrial) -> None:
        """Passes over a trial that was aborted, asked for no class, or had no model to decide it."""
        if trial.asked is None or trial.decision is None:
            return
        decided = trial.decision.label
        column = NO_LABEL if decided is None else self.classes.index(decided)
        self.confusion[self.classes.index(trial.asked), column] += 1
        self.recent.append(decided == trial.asked)

    @property
    def trials_by_class(self) -> dict[str, int]:
        return dict(zip(self.classes, self.confusion.sum(axis=1).tolist(), strict=True))

    @property
    def hits_by_class(self) -> dict[str, int]:
        return dict(zip(self.classes, self.confusion.diagonal().tolist(), strict=True))

    @property
    def trials(self) -> int:
        return int(self.confusion.sum())

    @property
    def hits(self) -> int:
        return int(self.confusion.trace())

    @property
    def accuracy(self) -> float | None:
        return balanced_accuracy(self.confusion) if self.trials else None

    @property
    def chance(self) -> tuple[float, float]:
        return chance_range(list(self.trials_by_class.values()))


def count_confusion(truth: Ints, labels: Ints, classes: int) -> Ints:
    """(classes, classes + 1). Rows are the true classes, and `NO_LABEL` lands in the last column."""
    confusion = np.zeros((classes, classes + 1), dtype=int)
    np.add.at(confusion, (truth, labels), 1)
    return confusion


def balanced_accuracy(confusion: Ints) -> float:
    """The mean hit rate of the classes that occur."""
    totals = confusion.sum(axis=1)
    return float(np.mean(confusion.diagonal()[totals > 0] / totals[totals > 0]))


def chance_range(trials_per_class: Sequence[int]) -> tuple[float, float]:
    """The central 95% of balanced accuracy when each trial gets one guess among all the classes.

    The trial is the unit, since its windows overlap. A class with no trials can be guessed but is not scored.
    """
    return _chance_range(tuple(trials_per_class))


@lru_cache(maxsize=256)  # it takes milliseconds, and the page, the game and the history ask after each trial
def _chance_range(trials_per_class: tuple[int, ...]) -> tuple[float, float]:
    scored = [trials for trials in trials_per_class if trials > 0]
    if not scored or len(trials_per_class) < 2:
        return 0.0, 1.0
    size = 2**17  # above _STEPS, so that the circular convolution does not wrap
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for trials in scored:
        steps = np.rint(np.linspace(0, _STEPS / len(scored), trials + 1)).astype(int)
        spectrum *= np.fft.rfft(np.bincount(steps, _binomial(trials, 1 / len(trials_per_class))), size)
    cumulative = np.cumsum(np.fft.irfft(spectrum, size))
    low, high = (min(int(np.argmax(cumulative >= level)) / _STEPS, 1.0) for level in (_TAIL, 1 - _TAIL))
    return low, high


def _binomial(trials: int, hit: float) -> Floats:
    """The probability of 0, 1, ... `trials` hits."""
    hits = np.arange(trials + 1)
    log_factorial = np.array([lgamma(count + 1) for count in hits])
    log_ways = log_factorial[-1] - log_factorial - log_factorial[::-1]
    probabilities: Floats = np.exp(log_ways + hits * log(hit) + (trials - hits) * log(1 - hit))
    return probabilities


def is_idle(times_s: Floats, cues: Iterable[Trial]) -> Bools:
    """Whether each time lies outside every cue but rest, and outside the `AFTERMATH_S` that follows it."""
    busy = [cue for cue in cues if cue.label != REST]
    begun = np.searchsorted(sorted(cue.onset_s for cue in busy), times_s, side="left")
    over = np.searchsorted(sorted(cue.stop_s + AFTERMATH_S for cue in busy), times_s, side="right")
    idle: Bools = begun == over
    return idle


class IdleTime(NamedTuple):
    seconds: float
    false_commands: int

    @classmethod
    def of(cls, idle_predictions: Iterable[Bools], idle_commands: Bools, hop_s: float) -> "IdleTime":
        """From one mask of predictions for each run. A run's time is counted in hops, so a gap adds none."""
        hops = sum(idle.mean() * (len(idle) - 1) for idle in idle_predictions if len(idle))
        return cls(hop_s * float(hops), int(idle_commands.sum()))

    @property
    def false_per_minute(self) -> float | None:
        return 60 * self.false_commands / self.seconds if self.seconds else None
