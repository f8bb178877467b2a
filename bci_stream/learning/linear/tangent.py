"""Linear evidence from the logarithm of each band's covariance: the tangent space of aligned windows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bci_stream.arrays import Floats, Ints
from bci_stream.devices.positions import position
from bci_stream.learning.temperature import class_weights

LOG_TERMS = 7
LOG_RANGE = 32.0  # eigenvalues from this down to 2**-LOG_TERMS of it are told apart; whitened ones are near 1
RIDGE = 0.1  # for each window, times the root of the number of channels
TARGET = 2.0  # the logit that a window's own class is pulled towards, above the others
NEAR, FAR_WEIGHT = 0.7, 0.3  # distances are in head radii
BLUR = 0.4
DENSE_CAP = 19  # channels
BATCH = 32


def matrix_log(covariances: Any, identity: Any, ops: Any = np) -> Any:
    """The logarithm of (..., k, k) up to a constant, flattening out towards zero; `ops` is NumPy or Keras's.

    ONNX has no eigendecomposition, but for x in (0, 1], (1-x) + (1-x)² + (1-x)⁴ + ... is -log2(x) plus a
    constant. So a few squarings do, and nearly empty directions cannot run off to minus infinity.
    """
    scale = ops.sqrt(ops.sum(covariances * covariances, axis=(-2, -1), keepdims=True) + LOG_RANGE**2)
    total = power = identity - covariances / scale
    for _ in range(LOG_TERMS - 1):
        power = ops.matmul(power, power)
        total = total + power
    return ops.log(scale / LOG_RANGE) * identity - math.log(2) * total


def covariances(windows: Floats) -> Floats:
    """(n, bands, samples, channels) -> (n, bands, channels, channels)."""
    result: Floats = windows.swapaxes(-1, -2) @ windows / np.float32(windows.shape[-2])
    return result


def log_covariances(windows: Floats, filters: Floats) -> Floats:
    """(n, bands, samples, channels) through (bands, channels, k) -> (n, bands, k, k)."""
    identity = np.eye(filters.shape[-1], dtype=np.float32)
    batches = (windows[start : start + BATCH] @ filters for start in range(0, len(windows), BATCH))
    return np.concatenate([matrix_log(covariances(batch), identity) for batch in batches])


class LinearModel(NamedTuple):
    """logits = sum(weights * log_covariances(windows, filters)) + bias."""

    filters: Floats  # (bands, channels, k)
    weights: Floats  # (classes, bands, k, k)
    bias: Floats  # (classes,)

    def logits(self, windows: Floats) -> Floats:
        result: Floats = np.einsum("nbij,cbij->nc", log_covariances(windows, self.filters), self.weights)
        return result + self.bias

    def narrowed(self, count: int, windows: Floats) -> "LinearModel":
        """Nearly the same evidence from only `count` filters a band, with the same mean over `windows`."""
        if count >= self.filters.shape[-1]:
            return self
        axes = np.linalg.eigh((self.weights @ self.weights).sum(axis=0))[1][..., -count:]
        narrow = LinearModel(self.filters @ axes, axes.swapaxes(-1, -2) @ self.weights @ axes, self.bias)
        some = windows[:: len(windows) // 1000 * 2 + 1]
        return narrow._replace(bias=self.bias + (self.logits(some) - narrow.logits(some)).mean(axis=0))


class TangentSpace:
    """Features of a set of windows, scaled so that a ridge penalty prefers what the head makes likely.

    On a dense cap, nearby electrodes see the same sources. So pairs of them count for more than
    distant pairs, and weights that vary smoothly over the scalp cost less than ragged ones.
    """

    def __init__(self, windows: Floats, channels: Sequence[str], *, aligned: bool) -> None:
        self._near, self._blur = _head_prior(channels)
        count = len(channels)
        identity = np.tile(np.eye(count, dtype=np.float32), (windows.shape[1], 1, 1))
        self._filters = identity if aligned else _whitening(windows)
        self._rows, self._columns = np.triu_indices(count)
        self._norms = np.where(self._rows == self._columns, 1, np.sqrt(2)).astype(np.float32)
        batches = (windows[start : start + BATCH] for start in range(0, len(windows), BATCH))
        self.features = np.concatenate([self._vectors(batch) for batch in batches])  # (n, features)

    def fit(self, labels: Ints, given: Floats, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Weights (features, classes) and bias for what `given` logits (n, classes) leave unexplained."""
        features, labels = self.features[rows], labels[rows]
        targets = TARGET * np.eye(given.shape[1])[labels] - given[rows]
        targets -= targets.mean(axis=1, keepdims=True)
        penalty = RIDGE * math.sqrt(len(self._near)) * len(labels)
        return _ridge(
            features, targets.astype(np.float32), class_weights(labels).astype(np.float32)[labels], penalty
        )

    def evidence(self, weights: Floats, bias: Floats) -> LinearModel:
        bands, count, _ = self._filters.shape
        matrices = np.zeros((len(bias), bands, count, count), np.float32)
        upper = weights.T.reshape(len(bias), bands, -1) / self._norms
        matrices[..., self._rows, self._columns] = matrices[..., self._columns, self._rows] = upper
        return LinearModel(self._filters, self._near * (self._blur @ matrices @ self._blur), bias)

    def _vectors(self, windows: Floats) -> Floats:
        shaped = self._blur @ (self._near * log_covariances(windows, self._filters)) @ self._blur
        vectors: Floats = shaped[..., self._rows, self._columns] * self._norms
        return vectors.reshape(len(windows), -1)


def _ridge(features: Floats, targets: Floats, weights: Floats, penalty: float) -> tuple[Floats, Floats]:
    """Weighted ridge regression by conjugate gradients, which suits 100 windows and 10,000 alike."""
    from scipy.sparse.linalg import LinearOperator, cg

    centre, mean = weights @ features / weights.sum(), weights @ targets / weights.sum()

    def back(residuals: Floats) -> Floats:
        gradient: Floats = (weights * residuals) @ features - (weights @ residuals) * centre
        return gradient

    size = features.shape[1]
    normal = LinearOperator((size, size), lambda w: back(features @ w - centre @ w) + penalty * w, dtype="f4")
    solved = [cg(normal, back(target), rtol=1e-3, maxiter=200)[0] for target in (targets - mean).T[1:]]
    slopes = np.column_stack([-sum(solved), *solved])  # each row of targets sums to zero
    return slopes, mean - centre @ slopes


def _head_prior(channels: Sequence[str]) -> tuple[Floats, Floats]:
    """Two (channels, channels) matrices: how much each pair counts, and a mild blur over the scalp."""
    count = len(channels)
    places = [position(name) for name in channels]
    if None in places or count < DENSE_CAP:
        return np.ones((count, count), np.float32), np.eye(count, dtype=np.float32)
    distances = np.linalg.norm(np.array(places)[:, None] - np.array(places), axis=-1)
    near = FAR_WEIGHT + np.exp(-((distances / NEAR) ** 2))
    blur = np.exp(-((distances / BLUR) ** 2))
    blur = blur / np.linalg.norm(blur, 2) + np.eye(count)
    return (
        (near / np.sqrt((near**2).mean())).astype(np.float32),
        (blur / np.sqrt((blur**2).sum() / count)).astype(np.float32),
    )


def _whitening(windows: Floats) -> Floats:
    """(bands, channels, channels) that bring windows in microvolts to the scale of aligned ones."""
    powers, axes = np.linalg.eigh(covariances(windows).mean(axis=0, dtype=float))
    powers = np.maximum(powers, 0) + 0.01 * powers.mean(axis=1, keepdims=True)
    whitening: Floats = (axes * powers[:, None] ** -0.5) @ axes.swapaxes(-1, -2)
    return whitening.astype(np.float32)
