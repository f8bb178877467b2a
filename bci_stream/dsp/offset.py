"""Makes raw samples safe to filter: no offset to ring the filters, and nothing that is not a number."""

import numpy as np

from bci_stream.arrays import Bools, Floats

LIMIT_UV = 1e8  # beyond any amplifier's range, so a fault and not a measurement


def usable(samples_uv: Floats) -> Bools:
    return np.abs(samples_uv) < LIMIT_UV


class OffsetRemover:
    """Subtracts each channel's first value, and holds its last one through missing samples."""

    def __init__(self, channels: int) -> None:
        self._offset = np.zeros(channels)
        self._last: Floats = np.zeros(channels)
        self._unknown = np.ones(channels, bool)
        self._settled = False

    def process(self, samples_uv: Floats) -> tuple[Floats, Bools | None]:
        """(samples, channels) -> the same, and which channels had missing samples, if any."""
        # One sum of squares shows that every sample is usable, which is the usual case.
        if self._settled and np.vdot(samples_uv, samples_uv) < LIMIT_UV**2:
            centred: Floats = samples_uv - self._offset
            self._last = centred[-1]
            return centred, None

        valid = usable(samples_uv)
        samples_uv = np.where(valid, samples_uv, 0)
        columns = np.arange(valid.shape[1])
        starting = self._unknown & valid.any(axis=0)
        self._offset[starting] = (samples_uv[valid.argmax(axis=0), columns] - self._last)[starting]
        self._unknown &= ~starting
        self._settled = not self._unknown.any()

        rows = np.maximum.accumulate(valid * np.arange(1, len(valid) + 1)[:, None], axis=0)
        centred = np.vstack((self._last, samples_uv - self._offset))[rows, columns]
        self._last = centred[-1]
        return centred, None if valid.all() else np.asarray(~valid.all(axis=0))

    def clear(self, channels: Bools | slice = slice(None)) -> None:
        """Take these channels' offsets afresh from their next samples."""
        self._unknown[channels] = True
        self._last = np.where(self._unknown, 0, self._last)
        self._settled = False
