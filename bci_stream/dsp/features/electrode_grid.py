"""Each channel's signal in the cell of a 7×7 grid nearest to its electrode."""

from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform, checked_positions

SIDE = 7


def build(rate_hz: float, positions: Sequence[Sequence[float]]) -> Transform:
    """`positions` holds each channel's (x, y). Channels that share a cell are averaged; empty cells are 0."""
    x, y = np.rint(checked_positions(positions) * (SIDE // 2)).astype(int).T
    cells = (SIDE // 2 - y) * SIDE + SIDE // 2 + x
    members = cells == np.arange(SIDE**2)[:, None]
    placing = (members / np.maximum(members.sum(axis=1, keepdims=True), 1)).astype(np.float32)

    def transform(windows: Floats) -> Floats:
        """To (n, samples, 7, 7, bands), with the nose at the top."""
        count, bands, samples, _ = windows.shape
        grid: Floats = placing @ np.moveaxis(windows, 1, 3)
        return grid.reshape(count, samples, SIDE, SIDE, bands)

    return transform
