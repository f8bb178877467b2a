"""What guessing scores. Windows of one trial overlap, so the trial is the unit, not the window."""

from collections.abc import Sequence
from math import lgamma, log

import numpy as np

from bci_stream.arrays import Floats

_STEPS = 100_800  # of the grid from 0 to 1; divisible by the usual trial counts, which keeps those exact
_TAIL = 0.025


def chance_range(trials_per_class: Sequence[int]) -> tuple[float, float]:
    """The central 95% of balanced accuracy when each trial gets one guess among all the classes.

    A class with no trials can be guessed but is not scored.
    """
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
