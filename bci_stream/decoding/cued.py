"""Decisions for a recording, whose cues are known beforehand. `predict` and `evaluate` share this."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bci_stream.decoding.decisions import Decider, Decision
from bci_stream.decoding.decoder import Prediction
from bci_stream.decoding.info import ModelInfo
from bci_stream.errors import InputError


class TimedDecision(NamedTuple):
    decision: Decision
    cue_t: float
    t: float


class CuedDecisions:
    """Decides each cue when it ends, or `decide_after_s` after its onset if that is sooner."""

    def __init__(
        self, info: ModelInfo, cues: Iterable[tuple[float, float]], decide_after_s: float | None
    ) -> None:
        """`cues` are (onset, duration), in order and without their classes."""
        check_decide_after(decide_after_s)
        self._decider = Decider(info)
        limit_s = decide_after_s or math.inf
        self._waiting = deque((onset_s, onset_s + min(duration_s, limit_s)) for onset_s, duration_s in cues)

    def hear(self, t: float, prediction: Prediction) -> list[TimedDecision]:
        """Takes the next prediction. Returns the decisions that fell due before it."""
        due = list(self._due_before(t))
        self._decider.hear(t, prediction)
        return due

    def finish(self) -> list[TimedDecision]:
        """The decisions that remain when the recording ends."""
        return list(self._due_before(math.inf))

    def _due_before(self, now_t: float) -> Iterator[TimedDecision]:
        while self._waiting and self._waiting[0][1] < now_t:
            cue_t, t = self._waiting.popleft()
            yield TimedDecision(self._decider.decide(cue_t, t), cue_t, t)


def check_decide_after(decide_after_s: float | None) -> None:
    if decide_after_s is not None and not 0 < decide_after_s < math.inf:
        raise InputError(f"--decide-after is {decide_after_s:g}. Give seconds after the cue, above 0.")
