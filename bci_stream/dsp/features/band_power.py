"""Mean power in each band, through Kaiser-window FIR filters."""

from functools import lru_cache

import numpy as np

from bci_stream.arrays import Floats

BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 100)}
FILTER_S = 1.0
KAISER_BETA = 3.4  # 40 dB down outside the band


def band_powers(series: Floats, rate_hz: float) -> Floats:
    """(..., samples) to (..., 5): the energy of each filter's whole response, per sample."""
    samples = series.shape[-1]
    length, gains = _gains(samples, rate_hz)
    powers: Floats = np.abs(np.fft.rfft(series, length)) ** 2 @ gains / samples
    return powers


def theta_beta_ratio(powers: Floats) -> Floats:
    ratio: Floats = powers[..., 1] / np.maximum(powers[..., 3], 1e-12)
    return ratio


def kaiser_filter(low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """A windowed-sinc band-pass with a gain of 1 in the middle of the band."""
    half = round(FILTER_S * rate_hz / 2)
    times_s = np.arange(-half, half + 1) / rate_hz
    ideal = high_hz * np.sinc(2 * high_hz * times_s) - low_hz * np.sinc(2 * low_hz * times_s)
    taps = ideal * np.kaiser(len(ideal), KAISER_BETA)
    scaled: Floats = taps / (taps @ np.cos(np.pi * (low_hz + high_hz) * times_s))
    return scaled


@lru_cache(maxsize=8)
def _gains(samples: int, rate_hz: float) -> tuple[int, Floats]:
    """By Parseval's theorem, filtering and squaring is a weighted sum over the spectrum."""
    filters = np.array(
        [kaiser_filter(low, min(high, rate_hz / 2), rate_hz) for low, high in BANDS_HZ.values()]
    )
    length = 1 << (samples + filters.shape[1]).bit_length()  # long enough not to wrap round
    gains = np.abs(np.fft.rfft(filters, length)).T ** 2 / length
    gains[1:-1] *= 2  # for the negative frequencies
    return length, gains
