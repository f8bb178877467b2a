"""Decides a cued trial from the windows since its cue, without knowing which class the cue asked for."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.commands import IDLE_CLASS, LEAST_PROBABILITY
from bci_stream.decoding.decoder import Prediction
from bci_stream.model.info import ModelInfo

SAME_TIME_S = 1e-6  # times this close differ only by rounding
REMEMBERED_S = 130.0  # more than the longest trial


class Decision(NamedTuple):
    label: str | None  # None where the trial had no good signal
    probabilities: dict[str, float]


class _Window(NamedTuple):
    """What a decision needs of one good prediction."""

    end_s: float
    probabilities: tuple[float, ...]
    trial: tuple[float, ...]  # see `Outputs.trial`; empty for a model with no such output


class Decider:
    """Remembers recent predictions, so a cue's marker may arrive at any time before its decision is due."""

    def __init__(self, info: ModelInfo) -> None:
        self._classes = info.classes
        self._tuning = tuning = info.preprocessing.tuning.decisions
        has_rest = IDLE_CLASS in info.classes
        lengths = tuning.first_window_with_rest_lengths if has_rest else tuning.first_window_lengths
        self._first_window_s = lengths * info.preprocessing.window_s
        self._windows: deque[_Window] = deque()

    def hear(self, t: float, prediction: Prediction) -> None:
        """Remember a prediction whose window ended at `t`, unless its signal was poor."""
        if prediction.evidence is None:
            return
        trial = tuple(prediction.evidence.trial or ())
        self._windows.append(_Window(t, tuple(prediction.probabilities.values()), trial))
        while self._windows[0].end_s < t - REMEMBERED_S:
            self._windows.popleft()

    def decide(self, cue_t: float, until_t: float) -> Decision:
        """Decide from the good windows that ended after `cue_t`, up to `until_t`."""
        since_cue = [
            window._replace(end_s=window.end_s - cue_t)
            for window in self._windows
            if cue_t < window.end_s <= until_t + SAME_TIME_S
        ]
        if not since_cue:
            return Decision(None, dict.fromkeys(self._classes, 1 / len(self._classes)))
        counted = [window.probabilities for window in _ending_from(self._first_window_s, since_cue)]
        probabilities = _softmax(np.log(np.maximum(counted, LEAST_PROBABILITY)).mean(axis=0))
        logits = self._trial_logits(since_cue)
        if logits is not None:
            actions = np.array(self._classes) != IDLE_CLASS
            probabilities[actions] = probabilities[actions].sum() * _softmax(logits[actions])
        label = self._classes[probabilities.argmax()]
        return Decision(label, dict(zip(self._classes, probabilities.tolist(), strict=True)))

    def _trial_logits(self, since_cue: list[_Window]) -> Floats | None:
        """The mean `trial` output, scaled by the seconds of evidence. None for a model with no such output.

        The output's first half holds the logits for a trial's onset, and its second half those for later.
        """
        tuning, count = self._tuning, len(self._classes)
        counted = _ending_from(tuning.first_second_s, since_cue)
        rows = [
            window.trial[:count] if window.end_s <= tuning.onset_ends_s else window.trial[count:]
            for window in counted
            if window.trial
        ]
        seconds = min(1 + counted[-1].end_s - counted[0].end_s, tuning.full_evidence_s)
        return np.mean(rows, axis=0) * seconds if rows else None


def _ending_from(delay_s: float, since_cue: list[_Window]) -> list[_Window]:
    """The windows that ended at least this long after the cue, or else the last window."""
    return [window for window in since_cue if window.end_s >= delay_s] or since_cue[-1:]


def _softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max())
    return odds / float(odds.sum())
