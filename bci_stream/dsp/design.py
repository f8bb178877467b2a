"""Filter design, without the seconds that importing `scipy.signal` can take.

A filter is an array of second-order sections, (sections, 6), each `b0 b1 b2 1 a1 a2`.
"""

import numpy as np

from bci_stream.arrays import Floats

NOTCH_QUALITY = 20.0


def band_pass(low_hz: float, high_hz: float, order: int, rate_hz: float) -> Floats:
    """A Butterworth band-pass: `order` sections. From 0 Hz, it is a low-pass."""
    if low_hz == 0:
        return _low_pass(high_hz, order, rate_hz)
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / rate_hz)
    width, centre_squared = high - low, low * high
    denominators = [(width, centre_squared)] * (order % 2)  # an odd order has one real prototype pole
    for index in range(order // 2):
        half = width / 2 * np.exp(1j * np.pi * (2 * index + order + 1) / (2 * order))
        root = np.sqrt(half**2 - centre_squared)
        denominators += [(-2 * pole.real, abs(pole) ** 2) for pole in (half + root, half - root)]
    # The bilinear transform of width·s / (s² + p·s + q).
    return np.array(
        [np.array([width, 0, -width, 1 + p + q, 2 * q - 2, 1 - p + q]) / (1 + p + q) for p, q in denominators]
    )


def _low_pass(high_hz: float, sections: int, rate_hz: float) -> Floats:
    high = np.tan(np.pi * high_hz / rate_hz)
    q, widths = high**2, 2 * high * np.sin(np.pi * (2 * np.arange(sections) + 1) / (4 * sections))
    # The bilinear transform of q / (s² + p·s + q).
    return np.array([np.array([q, 2 * q, q, 1 + p + q, 2 * q - 2, 1 - p + q]) / (1 + p + q) for p in widths])


def notch(mains_hz: float, rate_hz: float) -> Floats:
    """One section that removes `mains_hz`."""
    angle = 2 * np.pi * mains_hz / rate_hz
    gain = 1 / (1 + np.tan(angle / NOTCH_QUALITY / 2))
    middle = -2 * gain * np.cos(angle)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])
