"""Windows in which the person is imagining nothing: what commands must keep still in."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.decoding.info import Preprocessing
from bci_stream.recordings.tasks import REST
from bci_stream.recordings.trials import Trial

SETTLING_S = 0.4  # after a cue ends, before the person has stopped
# Between idle windows. Cued rest is scarce in some recordings, while uncued time can go on for hours.
CUED_SPACING_S, UNCUED_SPACING_S = 0.5, 1.5
SKIPPED_START_S = 6.0  # until then, alignment has seen too little signal for a window to be typical


class Idle(NamedTuple):
    windows: Floats  # (n, bands, samples, channels)
    uncued: Bools  # (n,) real idle time, as it was recorded; the others are of cued rest, or spliced
    trials: Ints  # (n,) the nearest trial's id
    times_s: Floats

    def take(self, which: Bools) -> "Idle | None":
        return Idle._make(values[which] for values in self) if which.any() else None


class IdleCutter:
    """Give it one recording's good windows in order.

    Where trials follow each other closely, every rest has imagery in its history, and a model would learn
    that rhythm in place of rest. Such a window is spliced: its history is replaced by an earlier rest.
    """

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._window_s, self._samples = preprocessing.window_s, preprocessing.window_samples
        self._history_windows = preprocessing.history_windows
        self._earlier: deque[tuple[float, Floats]] = deque()
        self._first_s: float | None = None

    def cut(self, t: float, values: ArrayLike, cues: Iterable[Trial]) -> tuple[Floats, bool] | None:
        """The idle window that ends at `t` and whether it is uncued, or None if it is not one to keep."""
        self._first_s = t - self._window_s if self._first_s is None else self._first_s
        begun = [cue for cue in cues if cue.onset_s < t]
        ends_s = [cue.stop_s for cue in begun if cue.label != REST]
        quiet_s = t - max(ends_s, default=-np.inf) - SETTLING_S
        cued = any(cue.label == REST and t <= cue.stop_s for cue in begun)
        since_kept_s = t - self._earlier[-1][0] if self._earlier else np.inf
        too_soon = since_kept_s < (CUED_SPACING_S if cued else UNCUED_SPACING_S) - 1e-6
        if quiet_s < self._window_s or too_soon or t - self._first_s < SKIPPED_START_S:
            return None
        window, earlier = np.asarray(values), self._earlier
        earlier.append((t, window[:, -self._samples :]))
        while len(earlier) > 1 and earlier[1][0] <= t - self._window_s:
            earlier.popleft()  # so that the first is the newest that does not overlap this one
        if quiet_s >= self._window_s * (1 + self._history_windows):
            return window, not cued
        if earlier[0][0] > t - self._window_s:
            return None
        return np.concatenate([earlier[0][1]] * self._history_windows + [earlier[-1][1]], axis=1), False
