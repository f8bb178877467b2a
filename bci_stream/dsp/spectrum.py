"""The spectrum of one second of raw signal, from which electrodes, baselines and trials are judged."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.arrays import Floats
from bci_stream.dsp.filters import usable

LEAST_POWER_UV2 = 1e-30  # keeps logarithms finite
# Bands that one thing dominates: movement and blinks; the resting rhythms; muscle, below the mains.
SLOW_HZ, ALPHA_HZ, FAST_HZ = (1, 5), (8, 13), (32, 46)


class Spectrum(NamedTuple):
    """Bin `k` is `k` Hz, and a band's squares add up to its mean square."""

    amplitudes_uv: NDArray[np.complexfloating]  # (bins, channels)

    @classmethod
    def of_second(cls, samples_uv: Floats) -> "Spectrum":
        """(samples, channels). Missing values count as 0."""
        count = len(samples_uv)
        samples_uv = np.where(usable(samples_uv), samples_uv, 0).astype(float)
        samples_uv -= samples_uv.mean(axis=0)
        # A DC amplifier drifts by more than the EEG varies, which would leak into the slow bands.
        ramp = np.linspace(-1, 1, count)
        samples_uv -= np.outer(ramp, ramp @ samples_uv / (ramp @ ramp))
        taper = np.hanning(count)
        taper *= np.sqrt(2 / count / (taper @ taper))
        return cls(np.fft.rfft(samples_uv * taper[:, None], axis=0))

    def density(self, band_hz: tuple[int, int]) -> Floats:
        """(channels,) the mean power for each Hz of the band, whose end is left out."""
        low, high = band_hz
        bins = self.amplitudes_uv[low:high]
        density: Floats = (bins.real**2 + bins.imag**2).sum(axis=0) / max(len(bins), 1) + LEAST_POWER_UV2
        return density


class Seconds:
    """Gathers chunks of any size into whole seconds."""

    def __init__(self, rate_hz: float) -> None:
        self._length = round(rate_hz)
        self._waiting: list[Floats] = []

    def gap(self) -> None:
        self._waiting = []

    def add(self, samples: Floats, times_s: Floats) -> list[tuple[float, Floats]]:
        """Each second that these (samples, channels) complete, with the time of its last sample."""
        earlier, length = sum(map(len, self._waiting)), self._length
        self._waiting.append(samples)
        if earlier + len(samples) < length:
            return []
        joined = np.concatenate(self._waiting) if earlier else samples
        self._waiting = [joined[len(joined) - len(joined) % length :]]
        ends = range(length, len(joined) + 1, length)
        return [(float(times_s[end - earlier - 1]), joined[end - length : end]) for end in ends]
