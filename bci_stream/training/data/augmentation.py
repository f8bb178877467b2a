"""Ways to vary training examples. Learners apply them to `Job.train` and to nothing else.

Each keeps the windows' shape, (n, bands, samples, channels), so any recipe can use it. The pooling ones
hold each pair's value for two samples: a network that starts by pooling pairs then sees exactly the
averaged or subsampled signal. To such a network the unchanged window is the max-pooled copy.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from bci_stream.adaptation.examples import Examples
from bci_stream.arrays import Floats
from bci_stream.errors import InputError

Augmentation: TypeAlias = Callable[[Examples, Generator], Examples]

NOISE = 0.05  # of the window's standard deviation: the papers' 0.5 µV on EEG of about 10 µV
EPSILON = 0.05  # a gradient step's root mean square, in standard deviations of the network's input


def add_noise(windows: Floats, rng: Generator) -> Floats:
    spread = NOISE * windows.std(axis=(2, 3), keepdims=True)
    noisy: Floats = windows + spread * rng.standard_normal(windows.shape, np.float32)
    return noisy


def max_pool(windows: Floats, rng: Generator) -> Floats:
    return _held(np.maximum(*_pairs(windows)), windows)


def average(windows: Floats, rng: Generator) -> Floats:
    first, second = _pairs(windows)
    return _held(add_noise((first + second) / 2, rng), windows)


def subsample(windows: Floats, rng: Generator) -> Floats:
    chosen = np.where(rng.random((len(windows), 1, 1, 1)) < 0.5, *_pairs(windows))
    return _held(add_noise(chosen, rng), windows)


def voting_copies(window: Floats, rng: Generator) -> Floats:
    """Four copies of one window to vote on: max-pooled, averaged, its even and its odd samples."""
    one = window[None]
    halves = [_held(add_noise(half, rng), one) for half in _pairs(one)]
    return np.concatenate([max_pool(one, rng), average(one, rng), *halves])


def _pairs(windows: Floats) -> tuple[Floats, Floats]:
    even = windows.shape[2] // 2 * 2
    return windows[:, :, 0:even:2], windows[:, :, 1:even:2]


def _held(pooled: Floats, windows: Floats) -> Floats:
    """Back at the windows' length; an odd last sample stays as it was."""
    return np.concatenate([pooled.repeat(2, axis=2), windows[:, :, 2 * pooled.shape[2] :]], axis=2)


def gradient_sign(gradients: Floats) -> Floats:
    """The fast gradient sign method's step, for gradients (n, ...)."""
    step: Floats = EPSILON * np.sign(gradients)
    return step


def gradient_norm(gradients: Floats) -> Floats:
    """A step of the same length along each gradient itself."""
    squares = np.square(gradients, dtype=float)
    size = np.sqrt(squares.mean(axis=tuple(range(1, gradients.ndim)), keepdims=True))
    step: Floats = EPSILON * gradients / np.maximum(size, 1e-30)
    return step


WINDOW_CHANGES = {"noise": add_noise, "max-pool": max_pool, "average": average, "subsample": subsample}
GRADIENT_STEPS = {"fgsm": gradient_sign, "gnaa": gradient_norm}


def check_augmentations(names: Sequence[str]) -> None:
    known = [*WINDOW_CHANGES, *GRADIENT_STEPS]
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"There is no augmentation {unknown[0]!r}. Choose from: {', '.join(known)}, or none."
        )


def changes_windows(names: Sequence[str]) -> bool:
    return any(name in WINDOW_CHANGES for name in names)


def augment_windows(batch: Examples, names: Sequence[str], rng: Generator) -> Examples:
    """Each window is left alone or gets one of the named changes, all equally likely."""
    changes = [WINDOW_CHANGES[name] for name in names if name in WINDOW_CHANGES]
    if not changes:
        return batch
    windows, choices = batch.windows.copy(), rng.integers(len(changes) + 1, size=len(batch))
    for number, change in enumerate(changes):
        windows[choices == number] = change(windows[choices == number], rng)
    return replace(batch, windows=windows)
