"""When each cued trial is decided. `run`, `predict` and `evaluate` share this, and so agree."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bci_stream.decoding.decoder import Prediction
from bci_stream.errors import InputError
from bci_stream.model.info import ModelInfo
from bci_stream.trials.decisions import SAME_TIME_S, Decider, Decision


class TimedDecision(NamedTuple):
    decision: Decision
    cue_t: float
    t: float  # when it was due


class CuedDecisions:
    """A cue is decided when it ends. With `decide_after_s`, that long after it, or at the next cue if sooner.

    It is never told a cue's class. A file's cues are given beforehand, and a stream's as they come.
    """

    def __init__(
        self,
        info: ModelInfo,
        cues: Iterable[tuple[float, float]] = (),
        decide_after_s: float | None = None,
        other_onsets_s: Iterable[float] = (),
    ) -> None:
        """`cues` are (onset, duration). `other_onsets_s` are those of cues that get no decision."""
        check_decide_after(decide_after_s)
        self._decider, self._decide_after_s = Decider(info), decide_after_s
        self._due_s: dict[float, float] = {}  # by onset, in order
        durations_s: dict[float, float | None] = {**dict.fromkeys(other_onsets_s), **dict(cues)}
        for onset_s, duration_s in sorted(durations_s.items()):
            self.cue_began(onset_s, is_asked=duration_s is not None)
            self.cue_ended(onset_s, onset_s + (duration_s or 0))

    def cue_began(self, onset_s: float, *, is_asked: bool) -> None:
        """Only a cue that `is_asked` gets a decision. Saying it again for the same onset corrects it."""
        self._due_s.pop(onset_s, None)
        if (last_s := next(reversed(self._due_s), math.inf)) < onset_s:
            self._due_s[last_s] = min(self._due_s[last_s], onset_s)
        if is_asked:
            self._due_s[onset_s] = onset_s + (self._decide_after_s or math.inf)

    def cue_ended(self, onset_s: float, stop_s: float) -> None:
        if self._decide_after_s is None and onset_s in self._due_s:
            self._due_s[onset_s] = stop_s

    def is_waiting(self, onset_s: float) -> bool:
        return onset_s in self._due_s

    def hear(self, t: float, prediction: Prediction) -> list[TimedDecision]:
        """Takes the next prediction. Returns the decisions that are due by its time."""
        before = self.due_by(t - 2 * SAME_TIME_S)  # or after a long gap, their windows would be forgotten
        if prediction.label is not None:  # a blank model has no verdict
            self._decider.hear(t, prediction)
        return before + self.due_by(t)

    def due_by(self, now_s: float) -> list[TimedDecision]:
        """For when time passes with no prediction."""
        due = []
        while self._due_s and self._due_s[cue_t := next(iter(self._due_s))] <= now_s + SAME_TIME_S:
            t = self._due_s.pop(cue_t)
            due.append(TimedDecision(self._decider.decide(cue_t, t), cue_t, t))
        return due

    def finish(self, end_s: float = math.inf) -> list[TimedDecision]:
        """The decisions that remain when the signal ends."""
        self._due_s = {cue_t: min(t, max(cue_t, end_s)) for cue_t, t in self._due_s.items()}
        return self.due_by(math.inf)


def check_decide_after(decide_after_s: float | None) -> None:
    if decide_after_s is not None and not 0 < decide_after_s < math.inf:
        raise InputError(f"--decide-after is {decide_after_s:g}. Give seconds after the cue, above 0.")
