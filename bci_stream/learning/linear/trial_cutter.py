"""Picks, from the decoder's own windows, the few that a cued trial teaches with."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.info import Preprocessing
from bci_stream.decoding.spatial import Mixture
from bci_stream.learning.data.examples import REACTION_S
from bci_stream.learning.data.idle import IdleCutter
from bci_stream.learning.linear.rows import OTHER_IDLE, UNCUED_IDLE
from bci_stream.recordings.trials import Trial

SPACING_S = 0.45  # between the windows that are held, at least
HELD_S = 30.0  # a cue is known once it has ended, and learns from no earlier signal than this
TRIAL_WINDOWS, IDLE_WINDOWS = 2, 2  # for each cue, at most: neighbours overlap, and say much the same
LEAST_GOOD_SHARE = 0.6  # of a trial's windows
LEAST_WINDOW_SHARE = 0.75  # of the window that must lie inside a short trial

Item = TypeVar("Item")


class Cut(NamedTuple):
    t: float
    window: Floats  # (bands, samples, channels)
    label: int  # a class, or a kind of idle window


class TrialCutter:
    def __init__(self, preprocessing: Preprocessing, hop_s: float) -> None:
        self._window_s = preprocessing.window_s
        self._step_s = max(hop_s, SPACING_S) + hop_s / 2  # the usual time between held windows
        self._idle = IdleCutter(preprocessing)
        self._held: deque[tuple[float, Mixture]] = deque()
        self._idle_cuts: deque[Cut] = deque(maxlen=16)  # since the last trial that taught
        self._newest_s = -np.inf
        self._cues: deque[Trial] = deque(maxlen=8)

    def window(self, t: float, values: Mixture) -> None:
        """Take each good window."""
        if t - self._newest_s >= SPACING_S:
            self._newest_s = t
            self._held.append((t, values))
            while self._held[0][0] < t - HELD_S:
                self._held.popleft()

    def cut(self, cue: Trial, label: int | None) -> list[Cut]:
        """The trial's windows, after some idle ones from before it. Empty for a cue that teaches nothing."""
        self._cues.append(cue)
        passed = []
        while self._held and self._held[0][0] <= cue.stop_s + 1e-6:
            passed.append(self._held.popleft())
        self._idle_cuts.extend(
            Cut(t, found[0], UNCUED_IDLE if found[1] else OTHER_IDLE)
            for t, window in passed
            if (found := self._idle.cut(t, window, self._cues))
        )
        own = spread(self._inside(cue, passed), TRIAL_WINDOWS)
        if label is None or not own:
            return []
        idle = spread(self._idle_cuts, IDLE_WINDOWS)
        self._idle_cuts.clear()
        return [*idle, *(Cut(t, np.asarray(window), label) for t, window in own)]

    def _inside(self, cue: Trial, passed: list[tuple[float, Mixture]]) -> list[tuple[float, Mixture]]:
        """The windows that lie in the trial. Empty where much of its signal was poor."""
        # A short trial gives up some of the reaction time, rather than all its windows.
        first_s = min(self._window_s + REACTION_S, cue.duration_s - 1.2 * self._step_s)
        first_s = max(first_s, LEAST_WINDOW_SHARE * self._window_s, cue.duration_s - HELD_S / 2)
        inside = [(t, window) for t, window in passed if t - cue.onset_s > first_s - 1e-6]
        return inside if len(inside) >= LEAST_GOOD_SHARE * (cue.duration_s - first_s) / self._step_s else []


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count`, evenly from the first to the last."""
    return [
        items[index] for index in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    ]
