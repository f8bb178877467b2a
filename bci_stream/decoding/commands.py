"""Turns a stream of probabilities into occasional decisions."""

import math
from collections.abc import Sequence

from bci_stream.errors import InputError

IDLE_CLASS = "rest"  # never a command
EVIDENCE_S = 1.0  # how long a window's evidence takes to fade
PAUSE_S = 2.0
# The gathered log-odds against the likeliest other class that fire a command, at caution 0 and 1.
THRESHOLDS = (0.3, 1.6)
SUREST = 0.97  # no single window counts for more, so that one outlier cannot fire a command


class CommandGate:
    """A leaky mean of each class's log-probability, a threshold on the leader's margin, and a pause."""

    def __init__(self, classes: Sequence[str], hop_s: float, caution: float) -> None:
        if not 0 <= caution <= 1:
            raise InputError(
                f"A caution of {caution:g} is out of range. Give 0 (quick) to 1 (few false commands)."
            )
        self._classes = classes
        self._weight = 1 - math.exp(-hop_s / EVIDENCE_S)
        self._threshold = THRESHOLDS[0] * (THRESHOLDS[1] / THRESHOLDS[0]) ** caution
        self._pause = math.ceil(PAUSE_S / hop_s - 1e-9)
        self._paused_for = 0
        self._evidence = [0.0] * len(classes)

    def update(self, probabilities: Sequence[float] | None) -> str | None:
        """Take one window's probabilities, or None for poor signal. Returns the class that fires, if any."""
        if self._paused_for or probabilities is None:
            self._paused_for = max(0, self._paused_for - 1)
            self.clear()
            return None
        self._evidence = [
            old + self._weight * (math.log(max(probability, 1 - SUREST)) - old)
            for old, probability in zip(self._evidence, probabilities, strict=True)
        ]
        *_, runner_up, best = sorted(self._evidence)
        leader = self._classes[self._evidence.index(best)]
        if best - runner_up < self._threshold or leader == IDLE_CLASS:
            return None
        self._paused_for = self._pause
        return leader

    def clear(self) -> None:
        self._evidence = [0.0] * len(self._classes)
