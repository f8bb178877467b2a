"""Spectrograms of the mu and beta bands at five frame lengths, on one grid of times and frequencies."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.arrays import Floats
from bci_stream.dsp.features import Transform

ANCHORS = (16, 32, 64, 128, 256)  # frame lengths, in samples
STRIDE = 8
FREQUENCIES_HZ = np.concatenate([np.linspace(4, 15, 22), np.linspace(19, 30, 22)])


def build(rate_hz: float) -> Transform:
    bases = [_basis(length, rate_hz) for length in ANCHORS]

    def transform(windows: Floats) -> Floats:
        """To amplitudes (n, anchors, frames, channels × 44). Frames are centred, with zeros past the ends."""
        count, _, samples, _ = windows.shape
        series = windows.mT.reshape(count, -1, samples)
        images = []
        for basis in bases:
            padded = np.pad(series, ((0, 0), (0, 0), (len(basis) // 2, len(basis) // 2 - 1)))
            frames = sliding_window_view(padded, len(basis), axis=2)[:, :, ::STRIDE].swapaxes(1, 2)
            parts = frames.reshape(-1, len(basis)).astype(np.float32, copy=False) @ basis
            images.append(np.abs(parts.view(np.complex64)).reshape(count, frames.shape[1], -1))
        return np.stack(images, axis=1)

    return transform


def _basis(length: int, rate_hz: float) -> Floats:
    """Hann-tapered waves, real and imaginary parts in turn: (length, 2 × frequencies)."""
    taper = np.hanning(length + 1)[:-1]
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / rate_hz, FREQUENCIES_HZ))
    basis: Floats = (waves * (2 * taper / taper.sum())[:, None]).astype(np.complex64).view(np.float32)
    return basis
