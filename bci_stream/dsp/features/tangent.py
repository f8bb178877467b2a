"""Each band's covariance, mapped to the tangent space at the identity.

Running alignment has already moved the signal's mean covariance there.
"""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform


def build(rate_hz: float, shrinkage: float = 0.05) -> Transform:
    if not 0 < shrinkage <= 1:
        raise ValueError("shrinkage must be above 0 and at most 1")
    return lambda windows: tangent_vectors(covariances(windows, shrinkage)).reshape(len(windows), -1)


def covariances(windows: Floats, shrinkage: float) -> Floats:
    """(..., samples, channels) of zero-mean signal to (..., channels, channels), always invertible."""
    signal = windows.astype(float)
    plain = signal.mT @ signal / signal.shape[-2]
    power = np.einsum("...ii->...", plain)[..., None, None] / signal.shape[-1]
    shrunk: Floats = (1 - shrinkage) * plain + (shrinkage * power + 1e-12) * np.eye(signal.shape[-1])
    return shrunk


def tangent_vectors(matrices: Floats) -> Floats:
    """The upper triangle of each matrix's logarithm, weighted to keep its norm."""
    values, vectors = np.linalg.eigh(matrices)
    logarithms = (vectors * np.log(values)[..., None, :]) @ vectors.mT
    rows, columns = np.triu_indices(matrices.shape[-1])
    upper: Floats = logarithms[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
    return upper
