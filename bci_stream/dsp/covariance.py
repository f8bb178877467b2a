"""Covariances of zero-mean signal, and their logarithm."""

import math

import numpy as np

from bci_stream.arrays import Floats

LOG_TERMS = 7
LOG_RANGE = 32.0  # eigenvalues from this down to 2**-LOG_TERMS of it are told apart; whitened ones are near 1


def covariances(signal: Floats, shrinkage: float = 0.0) -> Floats:
    """(..., samples, channels) -> (..., channels, channels). With any shrinkage, always invertible."""
    signal = signal.astype(float) if shrinkage else signal
    plain: Floats = signal.mT @ signal / signal.shape[-2]
    if not shrinkage:
        return plain
    power = np.einsum("...ii->...", plain)[..., None, None] / signal.shape[-1]
    shrunk: Floats = (1 - shrinkage) * plain + (shrinkage * power + 1e-12) * np.eye(signal.shape[-1])
    return shrunk


def inverse_root(matrices: Floats, shrinkage: float) -> Floats:
    """(..., k, k) -> the symmetric matrices that whiten signal with these covariances."""
    powers, axes = np.linalg.eigh(matrices.astype(float))
    powers = np.maximum(powers, 0)
    powers += shrinkage * powers.mean(axis=-1, keepdims=True) + 1e-20
    whitening: Floats = (axes * powers[..., None, :] ** -0.5) @ axes.mT
    return whitening


def matrix_log(matrices: Floats) -> Floats:
    """The logarithm of (..., k, k) up to a constant, levelling off for eigenvalues near zero.

    ONNX has no eigendecomposition, but for x in (0, 1], (1-x) + (1-x)² + (1-x)⁴ + ... is -log2(x) plus a
    constant. So a few squarings do, and nearly empty directions cannot run off to minus infinity.
    """
    identity = np.eye(matrices.shape[-1], dtype=matrices.dtype)
    scale = np.sqrt((matrices * matrices).sum(axis=(-2, -1), keepdims=True) + LOG_RANGE**2)
    total = power = identity - matrices / scale
    for _ in range(LOG_TERMS - 1):
        power = power @ power
        total = total + power
    logarithms: Floats = np.log(scale / LOG_RANGE) * identity - math.log(2) * total
    return logarithms


def triangle_vectors(matrices: Floats) -> Floats:
    """Symmetric (..., k, k) -> (..., k(k+1)/2): the upper triangle, weighted to keep each matrix's norm."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    weights = np.where(rows == columns, 1, np.sqrt(2)).astype(matrices.dtype)
    vectors: Floats = matrices[..., rows, columns] * weights
    return vectors


def symmetric_matrices(vectors: Floats) -> Floats:
    """The inverse of `triangle_vectors`."""
    size = math.isqrt(2 * vectors.shape[-1])
    rows, columns = np.triu_indices(size)
    matrices = np.zeros((*vectors.shape[:-1], size, size), vectors.dtype)
    weights = np.where(rows == columns, 1, np.sqrt(2))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / weights
    return matrices
