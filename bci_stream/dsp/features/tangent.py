"""Each band's covariance, mapped to the tangent space at the identity.

Running alignment has already moved the signal's mean covariance there.
"""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.covariance import covariances, triangle_vectors
from bci_stream.dsp.features import Transform


def build(rate_hz: float, shrinkage: float = 0.05) -> Transform:
    if not 0 < shrinkage <= 1:
        raise ValueError("shrinkage must be above 0 and at most 1")
    return lambda windows: tangent_vectors(covariances(windows, shrinkage)).reshape(len(windows), -1)


def tangent_vectors(matrices: Floats) -> Floats:
    """The upper triangle of each matrix's exact logarithm, weighted to keep its norm."""
    values, vectors = np.linalg.eigh(matrices)
    return triangle_vectors((vectors * np.log(values)[..., None, :]) @ vectors.mT)
