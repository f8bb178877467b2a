"""ROCKET (Dempster, Petitjean and Webb): the share of positive values, and the largest value, in the
response of each of many random dilated kernels."""

from collections import defaultdict
from functools import lru_cache
from random import Random
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.dsp.features import Transform

LENGTHS = (7, 9, 11)
REACH = max(LENGTHS) // 2


class Kernel(NamedTuple):
    weights: Floats  # (length, channels), zero on the channels that it ignores
    bias: float
    dilation: int
    padded: bool


class _Group(NamedTuple):
    """Kernels with one dilation: a single matrix product."""

    columns: Ints
    taps: Ints  # (samples, 11) rows of the signal; a row past its end is padding
    weights: Floats  # (11 × channels, kernels)
    offsets: Floats  # (samples, kernels): the bias, or -inf where an unpadded kernel overhangs
    outputs: Ints  # for each kernel


def build(rate_hz: float, kernels: int, seed: int = 0, pool: int = 1) -> Transform:
    """`pool` samples at a time are max-pooled first; then each channel of each window is standardised."""
    if not all(isinstance(value, int) for value in (kernels, seed, pool)):
        raise ValueError("kernels, seed and pool must be whole numbers")
    if not (1 <= kernels <= 20_000 and pool >= 1):
        raise ValueError("kernels must be from 1 to 20,000, and pool 1 or more")

    def transform(windows: Floats) -> Floats:
        """To (n, 2 × kernels)."""
        count, samples = len(windows), windows.shape[2] // pool
        if samples < max(LENGTHS):
            raise ValueError("the window is shorter than a kernel")
        signal = (
            np.moveaxis(windows[:, :, : samples * pool], 1, 3).reshape(count, samples, pool, -1).max(axis=2)
        )
        signal = (signal - signal.mean(axis=1, keepdims=True)) / (signal.std(axis=1, keepdims=True) + 1e-8)
        signal = np.pad(signal, ((0, 0), (0, 1), (0, 0)))
        features = np.empty((count, kernels, 2), np.float32)
        for group in _groups(kernels, seed, samples, signal.shape[2]):
            responses = signal.take(group.taps, axis=1).reshape(count, samples, -1) @ group.weights
            responses += group.offsets
            features[:, group.columns, 0] = (responses > 0).sum(axis=1) / group.outputs
            features[:, group.columns, 1] = responses.max(axis=1)
        return features.reshape(count, -1)

    return transform


def draw_kernels(count: int, seed: int, samples: int, channels: int) -> list[Kernel]:
    """A model file stores only the seed, so these draws must never change. Python promises that of
    `random()`; NumPy's generators make no such promise."""
    uniform, normal = Random(seed).random, NormalDist().inv_cdf
    kernels = []
    for _ in range(count):
        length = LENGTHS[int(uniform() * len(LENGTHS))]
        weights, unused = np.zeros((length, channels)), list(range(channels))
        for _ in range(int((min(channels, length) + 1) ** uniform())):
            taps = np.array([normal(uniform()) for _ in range(length)])
            weights[:, unused.pop(int(uniform() * len(unused)))] = taps - taps.sum() / length
        dilation = int(((samples - 1) / (length - 1)) ** uniform())
        kernels.append(Kernel(weights, 2 * uniform() - 1, dilation, uniform() < 0.5))
    return kernels


@lru_cache(maxsize=2)
def _groups(count: int, seed: int, samples: int, channels: int) -> list[_Group]:
    kernels = draw_kernels(count, seed, samples, channels)
    by_dilation = defaultdict(list)
    for column, kernel in enumerate(kernels):
        by_dilation[kernel.dilation].append(column)
    times = np.arange(samples)[:, None]
    groups = []
    for dilation, columns in by_dilation.items():
        weights = np.zeros((2 * REACH + 1, channels, len(columns)), np.float32)
        offsets = np.full((samples, len(columns)), -np.inf, np.float32)
        for place, kernel in enumerate(kernels[column] for column in columns):
            reach = len(kernel.weights) // 2
            margin = 0 if kernel.padded else reach * dilation
            weights[REACH - reach : REACH + reach + 1, :, place] = kernel.weights
            offsets[margin : samples - margin, place] = kernel.bias
        taps = times + dilation * np.arange(-REACH, REACH + 1)
        taps[(taps < 0) | (taps >= samples)] = samples
        outputs = np.isfinite(offsets).sum(axis=0)
        groups.append(_Group(np.array(columns), taps, weights.reshape(-1, len(columns)), offsets, outputs))
    return groups
