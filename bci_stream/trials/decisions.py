"""One verdict on a cued trial, from the windows since its cue. It never sees which class was asked for."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.commands import IDLE_CLASS, LEAST_PROBABILITY
from bci_stream.decoding.decoder import Prediction
from bci_stream.model.info import ModelInfo

SAME_TIME_S = 1e-6
REMEMBERED_S = 130.0  # more than the longest trial
# A model's `trial` output reads the newest second. These are times since the cue.
FIRST_SECOND_S = 0.9
ONSET_ENDS_S = 1.75
FULL_EVIDENCE_S = 3.0  # a longer trial makes the verdict no surer
# A window counts from this many window lengths after the cue. Rest takes longer to tell from imagery than
# one hand from the other.
FIRST_WINDOW, FIRST_WINDOW_WITH_REST = 0.6, 1.25


# A time, the probabilities, and the `trial` output if there is one. These are plain tuples of numbers, which
# the garbage collector leaves alone: walking minutes of many headsets' predictions would pause them all.
_Heard = tuple[float, tuple[float, ...], tuple[float, ...]]


class Decision(NamedTuple):
    label: str | None  # None where the trial had no good signal
    probabilities: dict[str, float]


class Decider:
    """Remembers recent predictions, so a cue's marker may arrive at any time before its verdict is due."""

    def __init__(self, info: ModelInfo) -> None:
        self._classes = info.classes
        first = FIRST_WINDOW_WITH_REST if IDLE_CLASS in info.classes else FIRST_WINDOW
        self._first_window_s = first * info.preprocessing.window_s
        self._heard: deque[_Heard] = deque()

    def hear(self, t: float, prediction: Prediction) -> None:
        if prediction.evidence is not None:
            trial = tuple(prediction.evidence.trial or ())
            self._heard.append((t, tuple(prediction.probabilities.values()), trial))
            while self._heard[0][0] < t - REMEMBERED_S:
                self._heard.popleft()

    def decide(self, cue_t: float, until_t: float) -> Decision:
        """From the good windows that ended after `cue_t`, up to `until_t`."""
        since = [
            (t - cue_t, said, trial) for t, said, trial in self._heard if cue_t < t <= until_t + SAME_TIME_S
        ]
        if not since:
            return Decision(None, dict.fromkeys(self._classes, 1 / len(self._classes)))
        windows = [said for _, said, _ in _from(self._first_window_s, since)]
        probabilities = _softmax(np.log(np.maximum(windows, LEAST_PROBABILITY)).mean(axis=0))
        if (logits := self._trial_logits(since)) is not None:
            actions = np.array(self._classes) != IDLE_CLASS
            probabilities[actions] = probabilities[actions].sum() * _softmax(logits[actions])
        label = self._classes[probabilities.argmax()]
        return Decision(label, dict(zip(self._classes, probabilities.tolist(), strict=True)))

    def _trial_logits(self, since: list[_Heard]) -> Floats | None:
        """The onset has its own weights: left and right differ most, and in another way, just then."""
        counted, count = _from(FIRST_SECOND_S, since), len(self._classes)
        rows = [
            trial[:count] if delay_s <= ONSET_ENDS_S else trial[count:]
            for delay_s, _, trial in counted
            if trial
        ]
        seconds = min(1 + counted[-1][0] - counted[0][0], FULL_EVIDENCE_S)
        return np.mean(rows, axis=0) * seconds if rows else None


def _from(delay_s: float, since: list[_Heard]) -> list[_Heard]:
    """Those that ended at least this long after the cue, or else the last."""
    return [each for each in since if each[0] >= delay_s] or since[-1:]


def _softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max())
    return odds / float(odds.sum())
