"""Nine numbers a channel: five band powers, theta/beta, and sample, dispersion and multiscale entropy.

The powers come from Kaiser-window FIR filters. Each entropy takes (..., samples) to (...), in nats.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform

BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 100)}
FILTER_S = 1.0
KAISER_BETA = 3.4  # 40 dB down outside the band
TOLERANCE = 0.2  # for sample entropy, in standard deviations
DISPERSION_CLASSES = 3


def build(rate_hz: float, scale: int = 4) -> Transform:
    if not (isinstance(scale, int) and scale >= 1):
        raise ValueError("scale must be a whole number, 1 or more")
    if rate_hz <= 2 * BANDS_HZ["gamma"][0]:
        raise ValueError("the rate is too low for the gamma band")

    def transform(windows: Floats) -> Floats:
        series = windows.mT.astype(float, order="C")
        powers = band_powers(series, rate_hz)
        entropies = sample_entropy(series), dispersion_entropy(series), sample_entropy(series, scale)
        others = np.stack([theta_beta_ratio(powers), *entropies], axis=-1)
        return np.concatenate([powers, others], axis=-1).reshape(len(windows), -1)

    return transform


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


def sample_entropy(series: Floats, scale: int = 1) -> Floats:
    """-ln of the share of matching runs of 2 samples that still match at the third (Richman and Moorman).

    A `scale` above 1 gives multiscale entropy (Costa et al.): the same, on means of that many samples,
    with the original signal's tolerance. Where nothing matches, it is the largest value measurable.
    """
    rows = series.reshape(-1, series.shape[-1]).astype(float)
    length = rows.shape[1] // scale
    if not 4 <= length < 2**15:
        raise ValueError(f"sample entropy cannot be taken of {length} values")
    coarse = rows[:, : length * scale].reshape(len(rows), length, scale).mean(axis=2)
    counts = np.array([_matches(*pair) for pair in zip(coarse, TOLERANCE * rows.std(axis=1), strict=True)])
    short = np.where(counts[:, 1] > 0, counts[:, 0], (length - 2) * (length - 3))
    entropy: Floats = np.log(short / np.maximum(counts[:, 1], 2)).reshape(series.shape[:-1])
    return entropy


def _matches(values: Floats, tolerance: float) -> tuple[int, int]:
    """Ordered pairs of different runs that match for 2 samples, and for 3."""
    # Close values are a range of ranks, so the table of all pairs takes two 16-bit operations:
    # a rank below the range wraps round to a large number.
    ordered = np.sort(values)
    rank, first = (ordered.searchsorted(v).astype(np.uint16) for v in (values, values - tolerance))
    width = ordered.searchsorted(values + tolerance, "right").astype(np.uint16) - first
    close = (rank - first[:, None]) < width[:, None]
    two = close[:-2, :-2] & close[1:-1, 1:-1]
    return int(np.count_nonzero(two)) - len(two), int(np.count_nonzero(two & close[2:, 2:])) - len(two)


def dispersion_entropy(series: Floats) -> Floats:
    """The entropy of pairs of successive samples, each put in one of 3 classes that a normal
    distribution would fill equally (Rostaghi and Azami)."""
    edges = [NormalDist().inv_cdf(k / DISPERSION_CLASSES) for k in range(1, DISPERSION_CLASSES)]
    sd = np.maximum(series.std(axis=-1, keepdims=True), 1e-12)
    classes = np.digitize((series - series.mean(axis=-1, keepdims=True)) / sd, edges)
    patterns = classes[..., :-1] * DISPERSION_CLASSES + classes[..., 1:]
    shares = (patterns[..., None, :] == np.arange(DISPERSION_CLASSES**2)[:, None]).mean(axis=-1)
    entropy: Floats = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=-1)
    return entropy
