"""Theta, alpha and beta amplitudes as a three-colour image of the head, seen from above."""

from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform, checked_positions

BANDS_HZ = ((4, 8), (8, 12), (12, 40))
PIXELS = 28


def build(rate_hz: float, positions: Sequence[Sequence[float]]) -> Transform:
    """`positions` holds each channel's (x, y) in the azimuthal projection."""
    painting = _interpolation(checked_positions(positions))

    def transform(windows: Floats) -> Floats:
        """To (n, 28, 28, 3), with the nose at the top."""
        amplitudes = band_amplitudes(windows.sum(axis=1), rate_hz)
        return (painting @ amplitudes.mT).reshape(len(windows), PIXELS, PIXELS, len(BANDS_HZ))

    return transform


def band_amplitudes(signal: Floats, rate_hz: float) -> Floats:
    """(n, samples, channels) to each band's mean FFT amplitude under a Hann taper, (n, 3, channels)."""
    taper = np.hanning(signal.shape[1] + 1)[:-1]
    spectra = np.abs(np.fft.rfft(signal * (2 * taper / taper.sum())[:, None], axis=1))
    hz = np.arange(spectra.shape[1]) * rate_hz / signal.shape[1]
    members = np.array([(low <= hz) & (hz < high) for low, high in BANDS_HZ])
    if not members.any(axis=1).all():
        raise ValueError("the window is too short to tell the bands apart")
    amplitudes: Floats = members / members.sum(axis=1, keepdims=True) @ spectra
    return amplitudes


def _interpolation(positions: Floats) -> Floats:
    """(pixels², channels): linear radial basis functions, which suit any layout, even one electrode."""
    axis = np.linspace(-1, 1, PIXELS)
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 2)

    def terms(points: Floats) -> Floats:
        return np.column_stack([np.linalg.norm(points[:, None] - positions, axis=2), np.ones(len(points))])

    system = np.vstack([terms(positions), [*np.ones(len(positions)), 0]])
    weights: Floats = terms(pixels) @ np.linalg.pinv(system)[:, :-1]
    return weights
