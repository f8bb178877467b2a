"""Causal stages that treat each channel alone, and the design of their filters.

In the order that a sample meets them: `OffsetRemover`, `FilterBank`, `Resampler` and `Smoother`. Each keeps
its state between chunks. A filter is an array of second-order sections, (sections, 6), each
`b0 b1 b2 1 a1 a2`. Filters are designed here because importing `scipy.signal` takes a second and 69 MB.

A stored model's probabilities depend on all of this, so a change needs a new field in `Preprocessing`.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from bci_stream.arrays import Bools, Floats

NOTCH_QUALITY = 20.0
LIMIT_UV = 1e8  # beyond any amplifier's range, so a larger value is a fault and not a measurement
MAX_STEP = 64  # samples filtered at once, since the filter's matrix grows with the square of their count
LOBES = 4  # of the Lanczos kernel; also the delay, in source samples, where rates do not divide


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
    q = high**2
    widths = 2 * high * np.sin(np.pi * (2 * np.arange(sections) + 1) / (4 * sections))
    # The bilinear transform of q / (s² + p·s + q).
    return np.array([np.array([q, 2 * q, q, 1 + p + q, 2 * q - 2, 1 - p + q]) / (1 + p + q) for p in widths])


def notch(mains_hz: float, rate_hz: float) -> Floats:
    """One section that removes `mains_hz`."""
    angle = 2 * np.pi * mains_hz / rate_hz
    gain = 1 / (1 + np.tan(angle / NOTCH_QUALITY / 2))
    middle = -2 * gain * np.cos(angle)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


def usable(samples_uv: Floats) -> Bools:
    """False for NaN, infinities and impossible values."""
    return np.abs(samples_uv) < LIMIT_UV


class OffsetRemover:
    """Subtracts each channel's first value, which would ring the filters, and fills missing samples."""

    def __init__(self, channels: int) -> None:
        self._offset = np.zeros(channels)
        self._last: Floats = np.zeros(channels)
        self._unknown = np.ones(channels, bool)
        self._settled = False

    def process(self, samples_uv: Floats) -> tuple[Floats, Bools | None]:
        """(samples, channels) -> the same, and which channels had missing samples, if any."""
        # One sum of squares shows that every sample is usable, which is the usual case.
        if self._settled and np.vdot(samples_uv, samples_uv) < LIMIT_UV**2:
            centred: Floats = samples_uv - self._offset
            self._last = centred[-1]
            return centred, None

        valid = usable(samples_uv)
        samples_uv = np.where(valid, samples_uv, 0)
        columns = np.arange(valid.shape[1])
        starting = self._unknown & valid.any(axis=0)
        self._offset[starting] = (samples_uv[valid.argmax(axis=0), columns] - self._last)[starting]
        self._unknown &= ~starting
        self._settled = not self._unknown.any()

        # A missing sample repeats the channel's last valid value.
        rows = np.maximum.accumulate(valid * np.arange(1, len(valid) + 1)[:, None], axis=0)
        centred = np.vstack((self._last, samples_uv - self._offset))[rows, columns]
        self._last = centred[-1]
        return centred, None if valid.all() else np.asarray(~valid.all(axis=0))

    def clear(self, channels: Bools | slice = slice(None)) -> None:
        """Take these channels' offsets afresh from their next samples."""
        self._unknown[channels] = True
        self._last = np.where(self._unknown, 0, self._last)
        self._settled = False


class FilterBank:
    """Stateful IIR filters, run as one matrix product for all bands and channels.

    A linear filter maps (state, n inputs) to (state, n outputs) by a matrix that depends only on n.
    """

    def __init__(self, filters: Sequence[Floats], channels: int) -> None:
        """`filters` holds each band's second-order sections, equally many for every band."""
        self._sections = np.stack(filters)
        bands, sections, _ = self._sections.shape
        self._order = 2 * sections
        self._work = np.zeros((bands, self._order + MAX_STEP, channels))  # the state, then the inputs
        self._matrices: dict[int, Floats] = {}

    def process(self, samples: Floats) -> Floats:
        """(samples, channels) -> (bands, samples, channels)."""
        count = len(samples)
        if count > MAX_STEP:
            steps = [self.process(samples[start : start + MAX_STEP]) for start in range(0, count, MAX_STEP)]
            return np.concatenate(steps, axis=1)
        if count not in self._matrices:
            self._matrices[count] = self._matrix(count)
        work = self._work[:, : self._order + count]
        work[:, self._order :] = samples
        result = self._matrices[count] @ work
        work[:, : self._order] = result[:, : self._order]
        return result[:, self._order :]

    def clear(self, channels: Bools | slice = slice(None)) -> None:
        self._work[:, :, channels] = 0

    def _matrix(self, count: int) -> Floats:
        """Run the difference equations once, on every unit vector at the same time."""
        size = self._order + count
        matrix = np.tile(np.eye(size), (len(self._sections), 1, 1))
        for row in range(self._order, size):
            for index, (b0, b1, b2, _, a1, a2) in enumerate(self._sections.transpose(1, 2, 0)[..., None]):
                given, first, second = matrix[:, row], matrix[:, 2 * index], matrix[:, 2 * index + 1]
                output = b0 * given + first
                first[:] = b1 * given - a1 * output + second
                second[:] = b2 * given - a2 * output
                given[:] = output
        return matrix


class Resampler:
    """Resamples a signal that is already band-limited below half the new rate."""

    def __init__(self, source_hz: float, target_hz: float, bands: int, channels: int) -> None:
        ratio = Fraction(source_hz / target_hz).limit_denominator(1000)
        self._down, self._up = ratio.numerator, ratio.denominator
        self._history: Floats = np.zeros((bands, 2 * LOBES, channels))
        self._phase = 0

    def inputs_needed(self, outputs: int) -> int:
        """How many samples, from a fresh start, give this many."""
        return -(-outputs * self._down // self._up)

    def process(self, samples: Floats) -> Floats:
        """(bands, samples, channels) -> (bands, samples at the new rate, channels)."""
        count, phase = samples.shape[1], self._phase
        self._phase = (phase + count) % self._down
        if self._up == 1:
            return samples[:, self._down - 1 - phase :: self._down]
        joined = np.concatenate((self._history, samples), axis=1)
        self._history = joined[:, count:]
        return _weights(phase, count, self._down, self._up) @ joined

    def clear(self) -> None:
        self._history = np.zeros_like(self._history)
        self._phase = 0


@lru_cache(maxsize=256)
def _weights(phase: int, count: int, down: int, up: int) -> Floats:
    """(outputs, history + count): the outputs that fall due within `count` samples after `phase`."""
    due = np.arange(phase * up // down, (phase + count) * up // down) + 1
    centres = due * down / up - 1 - phase + LOBES
    distances = np.arange(2 * LOBES + count) - centres[:, None]
    kernel = np.sinc(distances) * np.sinc(distances / LOBES) * (np.abs(distances) < LOBES)
    weights: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return weights


class Smoother:
    """The median or the mean of each sample and the two before it."""

    def __init__(self, kind: str, bands: int, channels: int) -> None:
        self._median = kind == "median3"
        self._history: Floats = np.zeros((bands, 2, channels))

    def process(self, samples: Floats) -> Floats:
        """(bands, samples, channels) -> the same shape."""
        joined = np.concatenate((self._history, samples), axis=1)
        self._history = joined[:, -2:]
        a, b, c = joined[:, :-2], joined[:, 1:-1], joined[:, 2:]
        smooth: Floats = np.clip(c, np.minimum(a, b), np.maximum(a, b)) if self._median else (a + b + c) / 3
        return smooth

    def clear(self) -> None:
        self._history = np.zeros_like(self._history)
