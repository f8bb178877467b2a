"""Keeps track of which electrodes can be trusted.

What is wrong with each electrode, judged from its raw samples.
"""

import logging
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.dsp.buffers import SlidingWindow
from bci_stream.dsp.filters import LIMIT_UV, usable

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


log = logging.getLogger(__name__)

MOST_ABSENT = 2


def _most_bridged(channels: int) -> int:
    """How many electrodes may be dead: none of 3, one of 4 to 7, two of 8 to 47, then one in 16."""
    return min(max(2, channels // 16), channels // 4)


def bridgeable_absences(wanted: Sequence[str], found: Sequence[str]) -> tuple[str, ...]:
    """The wanted electrodes that a cap lacks, if they are few enough to be bridged; otherwise none."""
    offered = {canonical(name).casefold() for name in found}
    absent = tuple(name for name in wanted if canonical(name).casefold() not in offered)
    few = len(absent) <= min(MOST_ABSENT, _most_bridged(len(wanted)))
    return absent if few and all(map(position, absent)) else ()


class Electrodes:
    """A faulty channel counts as dead until its fault has left the window. Times are sample counts."""

    def __init__(self, channels: tuple[str, ...], rate_hz: float, window_samples: int) -> None:
        self._channels, self._window_samples = channels, window_samples
        self._second = round(rate_hz)
        self._raw = SlidingWindow(np.zeros((1, self._second, len(channels))))
        self._meter = NoiseMeter(self._second, rate_hz, len(channels))
        self._most_dead = _most_bridged(len(channels))
        self._faults: Ints = np.full(len(channels), GOOD)
        self._noise: Ints = np.full(len(channels), GOOD)
        self._dead_until = np.zeros(len(channels), int)
        self._states: Ints = np.full(len(channels), GOOD)
        self.quality = dict.fromkeys(channels, STATES[GOOD])
        self.dead: tuple[str, ...] = ()
        self.decodable = True
        self._warned_of_volts = False

    def watch(self, samples_uv: Floats, missing: Bools | None, now: int) -> None:
        self._raw.write(samples_uv[None])
        if missing is not None:
            self._faults[missing] = MISSING
            self._dead_until[missing] = now + self._window_samples
            self._update(now)

    def check(self, samples: int, now: int, *, noise: bool) -> Bools:
        """Judge the newest `samples`, and with `noise` the last second too. Returns the faulty channels."""
        faults = find_faults(self._raw.values[0, -samples:])
        faulty: Bools = faults != GOOD
        if noise:
            self._noise, swamped = self._meter.measure(self._raw.values[0])
            # Where too many are swamped to bridge, alignment may yet make use of them.
            if (swamped | faulty).sum() <= self._most_dead:
                self._faults[swamped] = self._noise[swamped]
                self._dead_until[swamped] = now + max(self._window_samples, self._second + samples)
        if noise or self.dead or faulty.any():
            self._faults[faulty] = faults[faulty]
            self._dead_until[faulty] = now + self._window_samples
            self._update(now)
        if noise and not self.decodable:
            self._warn_once_if_volts()
        return faulty

    def restart(self) -> None:
        self._dead_until[:] = 0
        self._update(0)

    def _warn_once_if_volts(self) -> None:
        if not self._warned_of_volts and looks_like_volts(self._raw.values[0]):
            self._warned_of_volts = True
            log.warning(
                "The samples seem to be in volts, so the channels read as flat and no label is given. "
                'Multiply them by 1e6; from MNE, use raw.get_data(units="uV").T.'
            )

    def _update(self, now: int) -> None:
        is_dead = self._dead_until > now
        states = np.where(is_dead, self._faults, self._noise)
        if not np.array_equal(states, self._states):
            self._states = states
            self.quality = {name: STATES[state] for name, state in zip(self._channels, states, strict=True)}
        dead = tuple(self._channels[index] for index in np.flatnonzero(is_dead))
        if dead != self.dead:
            self.dead, self.decodable = dead, len(dead) <= self._most_dead
