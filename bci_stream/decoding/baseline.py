"""Judges a baseline from the raw signal, since there is no reference yet to compare it with."""

from collections import deque
from collections.abc import Sequence
from statistics import fmean, median
from typing import Literal, TypeAlias

import numpy as np

from bci_stream.arrays import Bools
from bci_stream.devices.positions import at_the_back, over_the_hands
from bci_stream.dsp.spectrum import ALPHA_HZ, FAST_HZ, SLOW_HZ, Spectrum
from bci_stream.model.tuning import BaselineTuning

BaselineFault: TypeAlias = Literal["closed_eyes", "blinks", "muscle"]
FAULTS: tuple[BaselineFault, ...] = ("closed_eyes", "blinks", "muscle")
THETA_HZ, BETA_HZ, RHYTHMS_HZ = (4, 8), (14, 30), (8, 20)


class BaselineJudge:
    """Finds what spoiled a baseline, and afterwards notices when eyes that were closed have opened.

    Some people have strong alpha all the time, so a suspect baseline is used until that alpha has gone.
    """

    def __init__(self, channels: Sequence[str], tuning: BaselineTuning) -> None:
        self._tuning = tuning
        self._back = np.array(at_the_back(channels))
        self._central = np.array(over_the_hands(channels))
        self._signs: list[list[float]] = []  # of each of `FAULTS`, for each second
        self._alphas: list[float] = []
        self._closed_alpha: float | None = None  # None unless the eyes may have been closed
        self._falls: deque[float] = deque(maxlen=tuning.opened_s)
        self.fault: BaselineFault | None = None  # what clearly spoils the baseline so far

    def add(self, spectrum: Spectrum, working: Bools) -> None:
        """Takes a second of the baseline."""
        self._signs.append(self._signs_of(spectrum, working))
        signs = np.median(self._signs, axis=0)
        excess = signs - self._tuning.spoiled_log_power
        self.fault = FAULTS[int(excess.argmax())] if excess.max() > 0 else None
        if (self._back & working).any():
            self._alphas.append(self._alpha(spectrum, working))
        is_suspect = self._alphas and signs[0] > self._tuning.suspect_log_power
        self._closed_alpha = median(self._alphas) if is_suspect else None

    def watch(self, spectrum: Spectrum, working: Bools) -> None:
        """Takes a second from after the baseline."""
        if self._closed_alpha is not None:
            can_tell = (self._back & working).any()
            self._falls.append(self._closed_alpha - self._alpha(spectrum, working) if can_tell else 0.0)

    @property
    def eyes_may_have_opened(self) -> bool:
        newest = list(self._falls)[-self._tuning.doubt_s :]
        return bool(newest) and fmean(newest) > self._tuning.fall_log_power

    @property
    def eyes_have_opened(self) -> bool:
        """Whether the alpha has been gone for longer than a cue would block it."""
        falls, half = list(self._falls), self._tuning.opened_s // 2
        is_full = len(falls) == self._tuning.opened_s
        return is_full and min(median(falls[:half]), median(falls[half:])) > self._tuning.fall_log_power

    def _alpha(self, spectrum: Spectrum, working: Bools) -> float:
        return float(np.log(spectrum.density(ALPHA_HZ)[self._back & working]).mean())

    def _signs_of(self, spectrum: Spectrum, working: Bools) -> list[float]:
        """Each is a ratio between bands, which no gain changes."""
        slow, theta, alpha, beta, rhythms, fast = (
            np.log(spectrum.density(band))
            for band in (SLOW_HZ, THETA_HZ, ALPHA_HZ, BETA_HZ, RHYTHMS_HZ, FAST_HZ)
        )
        back, central = self._back & working, self._central & working
        closed_eyes = 0.0
        if back.any():
            # The alpha peak at the back of the head, less what the motor rhythms may have spread there.
            spread = max(0.0, alpha[central].max() - alpha[back].mean()) if central.any() else 0.0
            closed_eyes = (alpha - (theta + beta) / 2)[back].mean() - spread
        return [
            closed_eyes,
            np.quantile((slow - rhythms)[working], 0.75),
            np.median((fast - rhythms)[working]),
        ]
