"""The linear model: weights on tangent-space features, with one head for each of a model's outputs.

The features are the logarithm of each band's covariance, for each second of signal. Euclidean alignment has
made the covariance of rest the identity, so they are coordinates in the tangent space at rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.devices.positions import nearness_to_hands, position
from bci_stream.dsp.covariance import (
    covariances,
    inverse_root,
    matrix_log,
    symmetric_matrices,
    triangle_vectors,
)
from bci_stream.model.info import Alignment, Preprocessing
from bci_stream.model.tuning import NEWEST_SET

DENSE_CAP_CHANNELS = 19
# Spatial filters for each band. More let in the noise of single electrodes, and scored lower at rest.
MOST_FILTERS = 16
MOST_UNPLACED_FILTERS = 32  # for channels that are no known electrodes
PATTERN_WIDTH = 0.5  # of the smooth patterns, in head radii
MOTOR_EMPHASIS = 0.25  # the exponent on an electrode's nearness to the hand areas
BATCH = 64

# The prior on a person's weights: see `emphasised`.
POWER_EMPHASIS = 1.5  # a filter's own power counts this many times its covariance with another
NEIGHBOURING_BAND = 0.3  # the share mixed in from each adjacent band: ERD seldom keeps to one band
OLDEST_OF_FOUR_SECONDS = 0.6  # the weight of a 4 s input's first second, which is mostly before the cue


def anchored_bands(channels: Sequence[str]) -> Preprocessing:
    """The preprocessing of our own models. Nothing below 8 Hz, where a model would learn the eyes."""
    dense = len(channels) >= DENSE_CAP_CHANNELS
    return Preprocessing(
        channels=tuple(channels),
        bands_hz=((8, 11), (11, 14), (14, 20), (20, 27), (27, 36)),
        rate_hz=80,
        window_s=2,
        history_windows=1,
        # With few channels, an average reference takes away more than it gives.
        reference="average" if dense else "none",
        # A short baseline tells little of a dense cap's weakest directions.
        alignment=Alignment(shrinkage=0.03 if dense else 0.003, anchored=True),
        tuning_set=NEWEST_SET,
    )


@dataclass(frozen=True, eq=False)
class TangentSpace:
    filters: Floats  # (bands, channels, k)
    segments: int  # equal stretches of the input, oldest first, each with separate covariances

    @property
    def size(self) -> int:
        bands, _, count = self.filters.shape
        return int(self.segments * bands * count * (count + 1) // 2)

    def features(self, windows: Floats) -> Floats:
        """(n, bands, samples, channels) -> (n, size), by segment, then band; zero at rest."""
        bands, _, count = self.filters.shape
        at_rest = matrix_log(np.eye(count, dtype=np.float32))
        features = np.empty((len(windows), self.size), np.float32)
        for start in range(0, len(windows), BATCH):
            sources = windows[start : start + BATCH] @ self.filters
            segments = sources.reshape(len(sources), bands, self.segments, -1, count).swapaxes(1, 2)
            vectors = triangle_vectors(matrix_log(covariances(segments)) - at_rest)
            features[start : start + BATCH] = vectors.reshape(len(sources), -1)
        return features

    def matrices(self, weights: Floats) -> Floats:
        """Weights on the features, (..., size) -> on the logarithms, (..., segments, bands, k, k)."""
        return symmetric_matrices(weights.reshape(*weights.shape[:-1], self.segments, len(self.filters), -1))

    def recentred(self, features: Floats) -> Floats:
        """(1, size): these windows' mean features, had their own mean covariance been the reference."""
        logarithms = self.matrices(features.astype(float))[:, self.segments // 2 :]  # without any history
        powers, axes = np.linalg.eigh(logarithms)
        covariance = ((axes * np.exp(powers)[..., None, :]) @ axes.mT).mean(axis=(0, 1))
        powers, axes = np.linalg.eigh(covariance)
        difference = logarithms.mean(axis=(0, 1)) - (axes * np.log(powers)[..., None, :]) @ axes.mT
        return np.tile(triangle_vectors(difference).ravel(), (1, self.segments)).astype(np.float32)

    def mirrored(self, weights: Floats, opposites: Ints) -> Floats:
        """Weights (..., size) as seen in a mirror. `opposites` gives each channel's twin."""
        swap = self.filters.mT @ self.filters[:, opposites]
        return triangle_vectors(swap @ self.matrices(weights) @ swap.mT).reshape(weights.shape)

    def newest(self, segments: int) -> Floats:
        """(size,): 1 for the features of this many of the newest segments, and 0 for the others."""
        kept = np.arange(self.segments) >= self.segments - segments
        return np.repeat(kept, self.size // self.segments).astype(np.float32)


def tangent_space(preprocessing: Preprocessing, windows: Floats | None = None) -> TangentSpace:
    """The space for these windows. Without alignment, the filters also whiten the signal in `windows`."""
    filters = np.tile(_smooth_patterns(preprocessing.channels), (len(preprocessing.bands_hz), 1, 1))
    if preprocessing.alignment is None and windows is not None:
        filters = inverse_root(covariances(windows).mean(axis=0, dtype=float), 0.01) @ filters
    halves = 1 if preprocessing.window_samples % 2 else 2
    return TangentSpace(filters.astype(np.float32), halves * (1 + preprocessing.history_windows))


def _smooth_patterns(channels: Sequence[str]) -> Floats:
    """(channels, k): each channel of a small cap; for a large cap, the smoothest patterns over the scalp."""
    places = [position(name) for name in channels]
    count = MOST_UNPLACED_FILTERS if None in places else MOST_FILTERS
    if len(channels) <= count:
        return np.eye(len(channels))
    if None in places:  # neighbours in the list are mostly neighbours on the head
        order = np.arange(len(channels)) * PATTERN_WIDTH * count / len(channels)
        distances, emphasis = np.abs(order[:, None] - order), np.ones(len(channels))
    else:
        distances = np.linalg.norm(np.array(places)[:, None] - np.array(places), axis=-1)
        emphasis = np.array(nearness_to_hands(channels)) ** MOTOR_EMPHASIS
    similarity = np.outer(emphasis, emphasis) * np.exp(-((distances / PATTERN_WIDTH) ** 2))
    patterns: Floats = np.linalg.eigh(similarity)[1][:, -count:]
    # An eigenvector's sign differs between machines, and stored features must mean the same on each.
    return patterns * np.sign(np.sin(np.arange(1, len(channels) + 1) ** 2) @ patterns)


class Head(NamedTuple):
    weights: Floats  # (outputs, features)
    bias: Floats  # (outputs,)

    @classmethod
    def zeros(cls, outputs: int, features: int) -> Self:
        return cls(np.zeros((outputs, features)), np.zeros(outputs))

    def scores(self, features: Floats) -> Floats:
        """(n, features) -> (n, outputs)."""
        scores: Floats = features @ self.weights.T.astype(np.float32) + self.bias
        return scores


class LinearModel(NamedTuple):
    """The heads are those of a model's `Outputs`, but with logits for the probabilities."""

    space: TangentSpace
    logits: Head
    activity: Head | None = None
    trial: Head | None = None


def emphasised(values: Floats, space: TangentSpace) -> Floats:
    """Scales up the features (n, features) that usually matter, so that a few trials go further.

    A ridge regression on the result penalises the expected weights less. The map is symmetric, so the same
    function takes the fitted weights back to the plain features.
    """
    bands, _, filters = space.filters.shape
    rows, columns = np.triu_indices(filters)
    entries = np.where(rows == columns, POWER_EMPHASIS, 1.0)
    segments = np.ones(space.segments)
    if space.segments == 4:
        segments[0] = OLDEST_OF_FOUR_SECONDS
    scales = segments[:, None, None] * entries
    mixing = np.eye(bands) + NEIGHBOURING_BAND * (np.eye(bands, k=1) + np.eye(bands, k=-1))
    mixing /= np.sqrt((mixing**2).sum() / bands * (scales**2).mean())
    parts = values.reshape(len(values), space.segments, bands, -1) * scales.astype(np.float32)
    result: Floats = (mixing.astype(np.float32) @ parts).reshape(values.shape)
    return result
