"""Bringing a stream's EEG columns to microvolts."""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.units import LARGEST_IN_MICROVOLTS, stream_microvolts_per, typical_std

TOO_LARGE = (
    "As read, the signal varies by thousands of microvolts, where EEG varies by tens. "
    "If the headset is on, its unit is wrong: give --units, such as --units mV."
)
TAKEN_AS_VOLTS = "The stream sends tiny values with no unit, taken as volts. If not, give --units."
# EEG in microvolts is never under the first size. In volts, even an amplifier's offset is under the second.
SMALLEST_MICROVOLTS, LARGEST_VOLTS = 0.25, 1.0


class Scaler:
    """Scales to microvolts by --units, else by the stream's stated units, else by the samples' size."""

    def __init__(self, connection: Connection, unit_uv: float | None = None) -> None:
        stream = connection.stream
        self.note: str | None = None
        self.is_too_large = False
        self._eeg = list(connection.eeg.values())
        self._samples_a_second = round(stream.rate_hz)
        self._unchecked: list[Floats] | None = []  # None once a second of signal has had a plausible size
        self._factors = np.ones(stream.channel_count)
        self._unstated: list[int] = []  # the columns whose unit is still being inferred
        self._is_in_volts, self._microvolt_samples = False, 0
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
        """Goes on until a second has been in microvolts, since an amplifier may start from nearly nothing."""
        sizes = np.abs(eeg)
        if self._is_in_volts and not (sizes > LARGEST_VOLTS).any():
            return
        sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
        if not sizes.size:
            return  # zeros are the same in any unit
        limit = LARGEST_VOLTS if self._is_in_volts else SMALLEST_MICROVOLTS
        self._is_in_volts = bool(np.quantile(sizes, 0.9) < limit)
        self._factors[self._unstated] = 1e6 if self._is_in_volts else 1.0
        self._scales = bool((self._factors != 1).any())
        self.note = TAKEN_AS_VOLTS if self._is_in_volts else None
        self._microvolt_samples = 0 if self._is_in_volts else self._microvolt_samples + len(eeg)
        if self._microvolt_samples >= self._samples_a_second:
            self._unstated = []
