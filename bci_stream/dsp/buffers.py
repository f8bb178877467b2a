"""Two ways to keep the newest (bands, samples, channels) of a signal."""

from collections import deque
from collections.abc import Reversible

import numpy as np

from bci_stream.arrays import Floats


class RecentChunks:
    """The chunks as they came. None is ever changed, so windows that are held for later can share them."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.chunks: deque[Floats] = deque([np.zeros(shape, np.float32)])
        self._spare = 0  # how many more samples the chunks hold than are needed

    def write(self, samples: Floats) -> None:
        self.chunks.append(samples)
        self._spare += samples.shape[1]
        while self._spare >= self.chunks[0].shape[1]:
            self._spare -= self.chunks.popleft().shape[1]


def newest(chunks: Reversible[Floats], count: int) -> Floats:
    """The last `count` samples, joined."""
    needed, found = [], 0
    for chunk in reversed(chunks):
        needed.append(chunk)
        if (found := found + chunk.shape[1]) >= count:
            break
    return np.concatenate(needed[::-1], axis=1)[:, found - count :]


class SlidingWindow:
    """Keeps the samples in one block of memory, so that ONNX Runtime reads them with no copy.

    The block moves along a longer array, so each band's new samples land on the next band's oldest.
    """

    def __init__(self, values: Floats) -> None:
        self._shape = bands, length, channels = values.shape
        self._rows, self._start = bands * length, 0
        self._store = np.empty((self._rows + length, channels), np.float32)
        self.values = self._store[: self._rows].reshape(self._shape)  # good until the next write
        self.values[:] = values

    def write(self, samples: Floats) -> None:
        count = min(samples.shape[1], self._shape[1])
        if self._start + count > self._shape[1]:
            self._store[: self._rows], self._start = self._store[self._start : self._start + self._rows], 0
        self._start += count
        self.values = self._store[self._start : self._start + self._rows].reshape(self._shape)
        if count:
            self.values[:, -count:] = samples[:, -count:]
