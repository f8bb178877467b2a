"""The figures of one session, gathered as it goes."""

from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_stream.people.rhythms import RhythmMeter
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.confounds import Confound, kinds_of
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.metrics import IdleTime, Metrics, is_idle
from bci_stream.trials.past import KEPT_TRIALS, PastTrial, past_trial

LEAST_IDLE_S = 10.0  # for a rate of false commands


class SessionTotals:
    """Keeps only times and band powers, under 1 MB an hour, since a cue is known only once it has ended."""

    def __init__(self, metrics: Metrics, hop_s: float) -> None:
        """`metrics` is the session's one score, which the caller keeps up."""
        self.cues: list[Trial] = []
        self.confounds: Sequence[Confound] = ()
        self.doubts: Sequence[str] = ()  # any other reasons not to trust the score
        self.meter = RhythmMeter()
        self._last_trials: deque[PastTrial] = deque(maxlen=KEPT_TRIALS)
        self._metrics, self._hop_s = metrics, hop_s
        self._predictions_s, self._commands_s = array("d"), array("d")

    def add_prediction(self, t: float, command: str | None) -> None:
        self._predictions_s.append(t)
        if command is not None:
            self._commands_s.append(t)

    def add_trial(self, trial: CuedTrial, confounds: Sequence[Confound] = ()) -> None:
        """`confounds` are the audit's, up to this trial."""
        self.confounds = confounds
        self.cues.append(trial.cue)
        remembered = past_trial(trial)
        if remembered:
            self._last_trials.append(remembered)

    def fields(self) -> dict[str, Any]:
        """Of a `SessionRecord`. With no cues, nothing tells which commands were meant."""
        accuracy = self._metrics.accuracy
        idle = IdleTime.of(
            [is_idle(np.array(self._predictions_s), self.cues)],
            is_idle(np.array(self._commands_s), self.cues),
            self._hop_s,
        )
        rate = idle.false_per_minute if self.cues and idle.seconds >= LEAST_IDLE_S else None
        return {
            "seconds": self.meter.seconds,
            "trials": self._metrics.trials,
            "accuracy": None if accuracy is None else round(accuracy, 4),
            "chance": None if accuracy is None else rounded(self._metrics.chance),
            "commands": len(self._commands_s),
            "idle_s": round(idle.seconds, 1),
            "false_commands": idle.false_commands if self.cues else None,
            "false_per_minute": None if rate is None else round(rate, 2),
            "rhythms": self.meter.rhythms(self.cues),
            "last_trials": tuple(self._last_trials),
            **audit_fields(self.confounds, self.doubts),
        }


def audit_fields(confounds: Sequence[Confound], doubts: Sequence[str]) -> dict[str, Any]:
    return {"confounds": tuple(kinds_of(confounds)), "notes": (*doubts, *(each.detail for each in confounds))}


def rounded(chance: tuple[float, float]) -> tuple[float, float]:
    return round(chance[0], 4), round(chance[1], 4)
