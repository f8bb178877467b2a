"""Buffers whose newest samples can be read with no copy."""

import numpy as np

from bci_stream.arrays import Floats


class Ring:
    """Keeps the last `length` samples of (..., samples, channels).

    Writing moves along a longer array, and starts another when that is full. So nothing that was read is
    ever overwritten, and reading needs no copy.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        *leading, self._length, channels = shape
        self._store = np.zeros((*leading, 4 * self._length, channels), np.float32)
        self._end = self._length

    def write(self, samples: Floats) -> None:
        samples = samples[..., -self._length :, :]
        count = samples.shape[-2]
        self.make_room(count)
        self._store[..., self._end : self._end + count, :] = samples
        self._end += count

    def make_room(self, count: int) -> None:
        """Starting another array takes a moment, which can so be spent when nobody is waiting."""
        if self._end + count > self._store.shape[-2]:
            kept, self._store = self.newest(self._length), np.empty_like(self._store)
            self._store[..., : self._length, :] = kept
            self._end = self._length

    def newest(self, count: int) -> Floats:
        """A view, which must not be changed."""
        return self._store[..., self._end - count : self._end, :]


class SlidingWindow:
    """The last (bands, samples, channels), always in one block of memory, as ONNX Runtime needs them.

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
