"""What a person's weights are expected to look like, so that a few trials go further.

A ridge regression on emphasised features penalises expected weights less. The map is symmetric, so the same
function takes the weights that it finds back to the plain features.
"""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.learning.linear.tangent import TangentSpace

POWER_EMPHASIS = 1.5  # a filter's own power counts this many times its covariance with another
NEIGHBOURING_BAND = 0.3  # the share mixed in from each adjacent band: a rhythm seldom keeps to one
OLDEST_OF_FOUR_SECONDS = 0.6  # the weight of a 4 s input's first second, which is mostly before the cue


def emphasised(values: Floats, space: TangentSpace) -> Floats:
    """(n, features) -> the same, at about the same scale."""
    bands, _, filters = space.filters.shape
    rows, columns = np.triu_indices(filters)
    entries = np.where(rows == columns, POWER_EMPHASIS, 1.0)
    segments = np.r_[OLDEST_OF_FOUR_SECONDS if space.segments == 4 else 1.0, np.ones(space.segments - 1)]
    scales = segments[:, None, None] * entries
    mixing = np.eye(bands) + NEIGHBOURING_BAND * (np.eye(bands, k=1) + np.eye(bands, k=-1))
    mixing /= np.sqrt((mixing**2).sum() / bands * (scales**2).mean())
    parts = values.reshape(len(values), space.segments, bands, -1) * scales.astype(np.float32)
    result: Floats = (mixing.astype(np.float32) @ parts).reshape(values.shape)
    return result
