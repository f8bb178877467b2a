"""Keeps track of which electrodes can be trusted."""

import logging
from collections.abc import Sequence

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.decoding.quality import GOOD, MISSING, STATES, NoiseMeter, find_faults, looks_like_volts
from bci_stream.devices.channels import canonical
from bci_stream.devices.positions import position
from bci_stream.dsp.buffers import SlidingWindow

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
