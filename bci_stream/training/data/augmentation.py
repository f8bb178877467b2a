"""Data augmentation: noise, pooling, adversarial steps and mirroring. Only training windows are changed.

Each change keeps the windows' shape, (n, bands, samples, channels), so any recipe can use it. The pooling
changes hold each pair's value for two samples: a network that starts by pooling pairs then sees exactly the
averaged or subsampled signal. To such a network the unchanged window is the max-pooled copy.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.random import Generator

from bci_stream.adaptation.examples import Examples
from bci_stream.arrays import Floats, Ints
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import mirror, position
from bci_stream.errors import InputError
from bci_stream.recordings.events.labels import ACTIVE

Augmentation: TypeAlias = Callable[[Examples, Generator], Examples]

NOISE = 0.05  # of the window's standard deviation: the papers' 0.5 µV on EEG of about 10 µV
EPSILON = 0.05  # a gradient step's root mean square, in standard deviations of the network's input

OPPOSITES = {"left": "right", "right": "left"}
FEWEST_PEOPLE = 3  # for mirroring: with fewer, each person's asymmetries are worth learning


def add_noise(windows: Floats, rng: Generator) -> Floats:
    noise_sd = NOISE * windows.std(axis=(2, 3), keepdims=True)
    noisy: Floats = windows + noise_sd * rng.standard_normal(windows.shape, np.float32)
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
    batch = window[None]
    halves = [_held(add_noise(half, rng), batch) for half in _pairs(batch)]
    return np.concatenate([max_pool(batch, rng), average(batch, rng), *halves])


def _pairs(windows: Floats) -> tuple[Floats, Floats]:
    even = windows.shape[2] // 2 * 2
    return windows[:, :, 0:even:2], windows[:, :, 1:even:2]


def _held(pooled: Floats, windows: Floats) -> Floats:
    """Repeats each pooled value, to restore the windows' length. An odd last sample stays as it was."""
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
    unknown = [name for name in names if name not in known]
    if unknown:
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


class Mirror(NamedTuple):
    """The head is nearly symmetric: a left-hand trial, seen in a mirror, is a right-hand trial."""

    channels: Ints  # each channel's opposite
    classes: Ints

    @classmethod
    def of(cls, examples: Examples) -> Self | None:
        """None unless there are several people, and every channel and class has its opposite.

        The class `active` has no opposite, since it may be imagery of one hand only.
        """
        names = [canonical(name) for name in examples.preprocessing.channels]
        if len(np.unique(examples.people)) < FEWEST_PEOPLE or not all(map(position, names)):
            return None
        if ACTIVE in examples.classes:
            return None
        try:
            channels = [names.index(canonical(mirror(name))) for name in names]
            classes = [examples.classes.index(OPPOSITES.get(name, name)) for name in examples.classes]
        except ValueError:
            return None
        return cls(np.array(channels), np.array(classes))

    def half_the_time(self, batch: Examples, rng: np.random.Generator) -> Examples:
        flip = rng.random(len(batch)) < 0.5
        windows = batch.windows.copy()
        windows[flip] = windows[flip].take(self.channels, axis=-1)
        return replace(
            batch, windows=windows, labels=np.where(flip, self.classes[batch.labels], batch.labels)
        )
