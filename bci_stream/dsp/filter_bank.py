"""Stateful IIR filters, run as one matrix product for all bands and channels."""

from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Bools, Floats

MAX_STEP = 64  # the matrix grows with the square of the samples that it takes


class FilterBank:
    """A linear filter maps (state, n inputs) to (state, n outputs) by a matrix that depends only on n."""

    def __init__(self, filters: Sequence[Floats], channels: int) -> None:
        """`filters` holds each band's second-order sections, equally many for every band."""
        self._sections = np.stack(filters)
        bands, sections, _ = self._sections.shape
        self._order = 2 * sections
        self._work = np.zeros((bands, self._order + MAX_STEP, channels))  # the state, then the inputs
        self._matrices: dict[int, Floats] = {}

    def process(self, samples: Floats) -> Floats:
        """(samples, channels) -> (bands, samples, channels)."""
        count = len(samples)
        if count > MAX_STEP:
            steps = [self.process(samples[start : start + MAX_STEP]) for start in range(0, count, MAX_STEP)]
            return np.concatenate(steps, axis=1)
        if count not in self._matrices:
            self._matrices[count] = self._matrix(count)
        work = self._work[:, : self._order + count]
        work[:, self._order :] = samples
        result = self._matrices[count] @ work
        work[:, : self._order] = result[:, : self._order]
        return result[:, self._order :]

    def clear(self, channels: Bools | slice = slice(None)) -> None:
        self._work[:, :, channels] = 0

    def _matrix(self, count: int) -> Floats:
        """Run the difference equations once, on every unit vector at the same time."""
        size = self._order + count
        matrix = np.tile(np.eye(size), (len(self._sections), 1, 1))
        for row in range(self._order, size):
            for index, (b0, b1, b2, _, a1, a2) in enumerate(self._sections.transpose(1, 2, 0)[..., None]):
                given, first, second = matrix[:, row], matrix[:, 2 * index], matrix[:, 2 * index + 1]
                output = b0 * given + first
                first[:] = b1 * given - a1 * output + second
                second[:] = b2 * given - a2 * output
                given[:] = output
        return matrix
