"""Judges a baseline from the raw signal, since there is no reference yet to compare it with."""

from collections import deque
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.devices.positions import at_the_back, nearness_to_hands
from bci_stream.dsp.spectrum import Spectrum
from bci_stream.model.tuning import BaselineTuning

BaselineFault: TypeAlias = Literal["closed_eyes", "blinks", "muscle"]
FAULTS: tuple[BaselineFault, ...] = ("closed_eyes", "blinks", "muscle")
SLOW_HZ, THETA_HZ, ALPHA_HZ, BETA_HZ, RHYTHMS_HZ, FAST_HZ = (1, 5), (4, 8), (8, 13), (14, 30), (8, 20), (32, 46)
OVER_HAND = 0.7  # the least `nearness_to_hands` of an electrode whose alpha band is mostly the mu rhythm


class BaselineJudge:
    """Finds what spoiled a baseline, and afterwards notices when that has stopped.

    Some people have strong alpha or a tense jaw all the time, so a suspect baseline is used until then.
    """

    def __init__(self, channels: Sequence[str], tuning: BaselineTuning) -> None:
        self._tuning = tuning
        self._back = np.array(at_the_back(channels))
        self._central = np.array(nearness_to_hands(channels)) >= OVER_HAND
        self._during: list[Floats] = []
        self._levels: Floats = np.full(len(FAULTS), -np.inf)  # of the whole baseline
        self._since: deque[Floats] = deque(maxlen=tuning.stopped_s)

    @property
    def fault(self) -> BaselineFault | None:
        """What clearly spoils the baseline so far."""
        excess = self._levels - self._tuning.spoiled_log_power
        return FAULTS[int(excess.argmax())] if excess.max() > 0 else None

    def add(self, spectrum: Spectrum, working: Bools) -> None:
        """Takes a second of the baseline."""
        self._during.append(self._measure(spectrum, working))
        self._levels = np.median(self._during, axis=0)

    def watch(self, spectrum: Spectrum, working: Bools) -> None:
        """Takes a second from after the baseline."""
        if self._suspects().any():
            self._since.append(self._measure(spectrum, working))

    @property
    def may_have_stopped(self) -> bool:
        return self._has_fallen(list(self._since)[-self._tuning.doubt_s :])

    @property
    def has_stopped(self) -> bool:
        """Whether the fault has been gone for longer than a cue lasts."""
        seconds, half = list(self._since), self._tuning.stopped_s // 2
        is_full = len(seconds) == self._tuning.stopped_s
        return is_full and self._has_fallen(seconds[:half]) and self._has_fallen(seconds[half:])

    def _suspects(self) -> Bools:
        suspects: Bools = self._levels > self._tuning.suspect_log_power
        return suspects

    def _has_fallen(self, seconds: list[Floats]) -> bool:
        if not seconds:
            return False
        suspects = self._suspects()
        falls = self._levels[suspects] - np.mean(seconds, axis=0)[suspects]
        return bool((falls > self._tuning.fall_log_power).any())

    def _measure(self, spectrum: Spectrum, working: Bools) -> Floats:
        """How strongly one second shows each of `FAULTS`, as a ratio between bands, which no gain changes."""
        slow, theta, alpha, beta, rhythms, fast = (
            np.log(spectrum.density(band)) for band in (SLOW_HZ, THETA_HZ, ALPHA_HZ, BETA_HZ, RHYTHMS_HZ, FAST_HZ)
        )
        back, central = self._back & working, self._central & working
        closed_eyes = 0.0
        if back.any():
            # The alpha peak at the back of the head, less what the motor rhythms may have spread there.
            spread = max(0.0, alpha[central].max() - alpha[back].mean()) if central.any() else 0.0
            closed_eyes = (alpha - (theta + beta) / 2)[back].mean() - spread
        blinks = np.quantile((slow - rhythms)[working], 0.75)
        return np.array([closed_eyes, blinks, np.median((fast - rhythms)[working])])
