"""What is wrong with each electrode, judged from its raw samples."""

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.dsp.offset import LIMIT_UV, usable

STATES = ("good", "muscle", "mains", "flat", "saturated", "missing")
GOOD, MUSCLE, MAINS, FLAT, SATURATED, MISSING = range(len(STATES))

FLAT_UV = 1e-3  # peak to peak, whatever the other channels do
QUIET_UV = 2.0  # flat too, if the other channels are `QUIET_RATIO` times larger
QUIET_RATIO = 30.0
RAIL_UV = 7000.0  # a flat channel this far from zero has hit the end of its range (Emotiv idles at 4,200)
PINNED_SHARE = 0.35  # of samples at the block's highest or lowest value: clipped...
CLIPPED_UV = 50.0  # ...if the swing is too large for that to be rounding
MAINS_UV = 30.0  # root mean square
MUSCLE_UV = 15.0
SWAMPED_UV = 150.0  # root mean square above 7 Hz, if also `SWAMPED_RATIO` times the typical channel's
SWAMPED_RATIO = 8.0
NOISE_RELEASE = 0.7  # a noisy channel is good again below this share of the limit
EEG_IN_VOLTS = (1e-7, 1e-3)  # standard deviations of 0.1 to 1,000 µV


def find_faults(block_uv: Floats) -> Ints:
    """(samples, channels) -> each channel's state: GOOD, FLAT, SATURATED or MISSING."""
    highest, lowest = block_uv.max(axis=0), block_uv.min(axis=0)
    pinned = ((block_uv == highest) | (block_uv == lowest)).sum(axis=0) > 2 + PINNED_SHARE * len(block_uv)
    in_range = lowest.min() > -LIMIT_UV and highest.max() < LIMIT_UV
    if in_range and not (pinned | (highest - lowest < QUIET_UV)).any():  # the usual case, in half the calls
        return np.full(len(highest), GOOD)

    present = usable(highest) & usable(lowest)
    swing = np.where(present, highest, 0) - np.where(present, lowest, 0)
    typical = np.sort(swing)[len(swing) // 2]
    flat = swing < max(FLAT_UV, min(QUIET_UV, typical / QUIET_RATIO))

    states = np.where(flat, FLAT, GOOD)
    states[(flat & (np.abs(highest) > RAIL_UV)) | (pinned & (swing > CLIPPED_UV))] = SATURATED
    states[~present] = MISSING
    return states


def looks_like_volts(recent: Floats) -> bool:
    """Whether (samples, channels) vary as EEG would if its unit were volts, with offsets under one volt."""
    recent = np.where(usable(recent), recent, 0)
    return bool(
        EEG_IN_VOLTS[0] < np.median(recent.std(axis=0)) < EEG_IN_VOLTS[1] and np.abs(recent).max() < 1
    )


class NoiseMeter:
    """Names channels with strong mains hum or muscle activity, and finds those that it swamps."""

    def __init__(self, samples: int, rate_hz: float, channels: int) -> None:
        hz = np.fft.rfftfreq(samples, 1 / rate_hz)
        mains = (np.abs(hz - 50) <= 2.5) | (np.abs(hz - 60) <= 2.5)
        taper = np.hanning(samples)
        self._taper = (taper * np.sqrt(2 / samples / (taper @ taper)))[:, None].astype(np.float32)
        self._bands = np.array([mains, (hz >= 30) & (hz < 95) & ~mains, (hz >= 7) & (hz < 30)], np.float32)
        self._states: Ints = np.full(channels, GOOD)

    def measure(self, recent_uv: Floats) -> tuple[Ints, Bools]:
        """(samples, channels) -> each channel's state, GOOD, MAINS or MUSCLE, and whether it is swamped."""
        recent_uv = np.where(usable(recent_uv), recent_uv, 0)
        spectrum = np.fft.rfft((recent_uv - recent_uv.mean(axis=0)) * self._taper, axis=0)
        mains, muscle, brain = np.sqrt(self._bands @ np.abs(spectrum) ** 2)

        def over(level_uv: Floats, limit_uv: float, state: int) -> Bools:
            release = np.where(self._states == state, NOISE_RELEASE, 1)
            exceeds: Bools = level_uv > release * np.maximum(limit_uv, brain)
            return exceeds

        humming, tense = over(mains, MAINS_UV, MAINS), over(muscle, MUSCLE_UV, MUSCLE)
        total = np.sqrt(mains**2 + muscle**2 + brain**2)
        swamped = total > max(SWAMPED_UV, SWAMPED_RATIO * np.sort(total)[len(total) // 2])
        # Muscle is broad, and spills into the mains bands too.
        self._states = np.where(
            humming & (mains > 2 * muscle), MAINS, np.where(tense | swamped, MUSCLE, GOOD)
        )
        return self._states, swamped
