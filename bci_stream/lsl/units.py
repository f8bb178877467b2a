"""Bringing a stream's EEG columns to microvolts."""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.units import stream_microvolts_per


class Scaler:
    """Takes the units from the user, else from the stream, else from the size of its first signal."""

    def __init__(self, connection: Connection, unit_uv: float | None = None) -> None:
        stream = connection.stream
        self.note: str | None = None
        self._factors = np.ones(stream.channel_count)
        self._unstated: list[int] = []
        for column in connection.eeg.values():
            factor = unit_uv or (stream_microvolts_per(stream.units[column]) if stream.units else None)
            if factor is None:
                self._unstated.append(column)
            else:
                self._factors[column] = factor
        if self._unstated and stream.channel_format.startswith("int"):
            self._unstated = []
            self.note = "The stream sends integers with no unit, taken as microvolts. If not, give --units."
        self._scales = bool((self._factors != 1).any())

    def to_microvolts(self, samples: Floats) -> Floats:
        """(samples, columns), with the columns that are not EEG left as they are."""
        if self._unstated:
            self._infer(samples[:, self._unstated])
        if not self._scales:
            return samples
        with np.errstate(over="ignore", invalid="ignore"):
            return samples * self._factors

    def _infer(self, eeg: Floats) -> None:
        sizes = np.abs(eeg[np.isfinite(eeg) & (eeg != 0)])
        if not sizes.size:
            return  # zeros are the same in any unit
        # In microvolts, EEG is not this small. In volts, even an amplifier's offset is.
        if np.quantile(sizes, 0.9) < 0.25:
            self._factors[self._unstated] = 1e6
            self._scales = True
            self.note = "The stream sends tiny values with no unit, taken as volts. If not, give --units."
        self._unstated = []
