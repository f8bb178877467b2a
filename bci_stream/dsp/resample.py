"""Causal resampling of a signal that is already band-limited below half the new rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from bci_stream.arrays import Floats

LOBES = 4  # of the Lanczos kernel; also the delay, in source samples, where rates do not divide


class Resampler:
    def __init__(self, source_hz: float, target_hz: float, bands: int, channels: int) -> None:
        ratio = Fraction(source_hz / target_hz).limit_denominator(1000)
        self._down, self._up = ratio.numerator, ratio.denominator
        self._history: Floats = np.zeros((bands, 2 * LOBES, channels))
        self._phase = 0

    def inputs_needed(self, outputs: int) -> int:
        """How many samples, from a fresh start, give this many."""
        return -(-outputs * self._down // self._up)

    def process(self, samples: Floats) -> Floats:
        """(bands, samples, channels) -> (bands, samples at the new rate, channels)."""
        count, phase = samples.shape[1], self._phase
        self._phase = (phase + count) % self._down
        if self._up == 1:
            return samples[:, self._down - 1 - phase :: self._down]
        joined = np.concatenate((self._history, samples), axis=1)
        self._history = joined[:, count:]
        return _weights(phase, count, self._down, self._up) @ joined

    def clear(self) -> None:
        self._history = np.zeros_like(self._history)
        self._phase = 0


@lru_cache(maxsize=256)
def _weights(phase: int, count: int, down: int, up: int) -> Floats:
    """(outputs, history + count): the outputs that fall due within `count` samples after `phase`."""
    due = np.arange(phase * up // down, (phase + count) * up // down) + 1
    centres = due * down / up - 1 - phase + LOBES
    distances = np.arange(2 * LOBES + count) - centres[:, None]
    kernel = np.sinc(distances) * np.sinc(distances / LOBES) * (np.abs(distances) < LOBES)
    weights: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return weights
