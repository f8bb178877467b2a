"""Bringing a stream's EEG columns to microvolts."""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.units import LARGEST_IN_MICROVOLTS, stream_microvolts_per, typical_std

TOO_LARGE = (
    "As read, the signal varies by thousands of microvolts, where EEG varies by tens. "
    "If the headset is on, its unit is wrong: give --units, such as --units mV."
)


class Scaler:
    """Scales to microvolts by --units, else by the stream's stated units, else by the first samples' size."""

    def __init__(self, connection: Connection, unit_uv: float | None = None) -> None:
        stream = connection.stream
        self.note: str | None = None
        self.is_too_large = False
        self._eeg = list(connection.eeg.values())
        self._samples_a_second = round(stream.rate_hz)
        self._unchecked: list[Floats] | None = []  # None once a second of signal has had a plausible size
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
        if self._scales:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples * self._factors
        if self._unchecked is not None:
            self._check_size(self._unchecked, samples)
        return samples

    def _check_size(self, waiting: list[Floats], samples: Floats) -> None:
        waiting.append(samples)
        if sum(map(len, waiting)) >= self._samples_a_second:
            with np.errstate(over="ignore", invalid="ignore"):
                std_uv = typical_std(np.concatenate(waiting)[:, self._eeg])
            self.is_too_large = std_uv is not None and std_uv > LARGEST_IN_MICROVOLTS
            self._unchecked = [] if self.is_too_large or std_uv is None else None

    def _infer(self, eeg: Floats) -> None:
        sizes = np.abs(eeg[np.isfinite(eeg) & (eeg != 0)])
        if not sizes.size:
            return  # zeros are the same in any unit
        # EEG in microvolts is never this small, while in volts even an amplifier's DC offset is.
        if np.quantile(sizes, 0.9) < 0.25:
            self._factors[self._unstated] = 1e6
            self._scales = True
            self.note = "The stream sends tiny values with no unit, taken as volts. If not, give --units."
        self._unstated = []
