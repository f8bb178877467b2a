"""Nine numbers a channel: five band powers, theta/beta, and sample, dispersion and multiscale entropy."""

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform
from bci_stream.dsp.features.band_power import BANDS_HZ, band_powers, theta_beta_ratio
from bci_stream.dsp.features.entropy import dispersion_entropy, sample_entropy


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
