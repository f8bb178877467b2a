"""The cue sequence of a guided calibration or a game. Its only clock is the EEG that has come in."""

import random
from collections.abc import Sequence

LEAD_IN_S = 3.0
SETTLE_S = 1.0  # a cue outlasts the window by at least this, or no window would lie wholly inside it
PAUSE_S = (1.5, 2.5)  # varied, so that the person cannot get ready ahead of the cue


class CueSequence:
    def __init__(
        self,
        classes: Sequence[str],
        trials_per_class: int,
        cue_s: float,
        seed: int | None = None,
        idle_s: float = LEAD_IN_S,
    ) -> None:
        self._random = random.Random(seed)
        self._cue_s = cue_s
        # Small shuffled blocks: a sequence cut short is still balanced, and drift favours no class.
        self.labels: list[str] = []
        for done in range(0, trials_per_class, 2):
            block = list(classes) * min(2, trials_per_class - done)
            self.labels += self._random.sample(block, len(block))
        self.done = 0
        self.cue: str | None = None
        self._left_s = idle_s

    @property
    def finished(self) -> bool:
        return self.done == len(self.labels)

    def advance(self, signal_s: float) -> bool:
        """Count this much more signal. True if a cue has just begun or ended."""
        self._left_s -= signal_s
        if self._left_s > 1e-9 or self.finished:
            return False
        if self.cue is None:
            self.cue, self._left_s = self.labels[self.done], self._cue_s
        else:
            self.cue, self._left_s = None, self._random.uniform(*PAUSE_S)
            self.done += 1
        return True

    def interrupt(self) -> bool:
        """Start the current trial again, after a lead-in. True if that ended a cue."""
        was_showing = self.cue is not None
        self.cue, self._left_s = None, LEAD_IN_S if was_showing else max(LEAD_IN_S, self._left_s)
        return was_showing
