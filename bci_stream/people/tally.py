"""Scores a sitting as it goes, from the messages that were sent and the cues. It keeps only totals."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from bci_stream.adaptation.examples import REACTION_S
from bci_stream.arrays import Floats
from bci_stream.evaluation.commands import AFTERMATH_S
from bci_stream.people.rhythms import BLOCK_S, PowerMeter, RhythmTotals
from bci_stream.recordings.events.cues import GO, LONGEST_OPEN_TRIAL_S, SAME_MOMENT_S, USUAL_TRIAL_S
from bci_stream.recordings.events.labels import REST, class_in_task
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.messages import Message
from bci_stream.trials.metrics import chance_range

# A cue is known only once it has ended, so what happened waits this long for one before it counts as idle.
UNSETTLED_S = LONGEST_OPEN_TRIAL_S + 10
LEAST_IDLE_S = 10.0  # for a rate of false commands


class Tally:
    def __init__(self, classes: tuple[str, ...]) -> None:
        self._classes = classes
        self._trials: Counter[str] = Counter()
        self._right: Counter[str] = Counter()
        self._decisions: deque[Message] = deque(maxlen=8)
        self._commands = self._false_commands = 0
        self._seconds = self._idle_s = 0.0
        self._rhythms = RhythmTotals()
        self._meter: PowerMeter | None = None
        self._cue: Trial | None = None  # the latest that was not rest
        self._marked_s = self._cues_known_s = -math.inf
        self._unsettled_commands: deque[float] = deque()
        self._unsettled_blocks: deque[tuple[float, dict[tuple[str, str], float]]] = deque()

    def connected(self, columns: Sequence[str], rate_hz: float) -> None:
        self._meter = PowerMeter(columns, rate_hz)

    def gap(self) -> None:
        if self._meter:
            self._meter.restart()

    def samples(self, samples_uv: Floats, times_s: Floats) -> None:
        for block in self._meter.push(samples_uv, times_s) if self._meter else ():
            self._unsettled_blocks.append(block)
            self._seconds += BLOCK_S
            self._settle(block[0] - UNSETTLED_S)

    def message(self, message: Message) -> None:
        if message["type"] == "command":
            self._commands += 1
            self._unsettled_commands.append(message["t"])
        elif message["type"] == "decision":
            self._decisions.append(message)
        elif message["type"] == "marker":
            self._marked_s = message["t"]

    def cue_ended(self, cue: Trial) -> None:
        """Call after its decision. A trial that got none counts as wrong."""
        if truth := class_in_task(cue.label, self._classes):
            said = [each for each in self._decisions if abs(each["cue_t"] - cue.onset_s) < SAME_MOMENT_S]
            self._trials[truth] += 1
            self._right[truth] += bool(said) and said[-1]["label"] == truth
        if cue.label != REST:
            self._settle(cue.onset_s)
            self._cue = cue
        self._cues_known_s = cue.onset_s + cue.duration_s
        self._settle(self._cues_known_s)

    def finish(self) -> None:
        """A last marker that is recent may have begun a cue, so what followed it is not taken as idle."""
        newest_s = self._unsettled_blocks[-1][0] if self._unsettled_blocks else math.inf
        unfinished = self._cues_known_s <= self._marked_s and newest_s - self._marked_s < 2 * USUAL_TRIAL_S
        self._settle(self._marked_s if unfinished else math.inf)

    def _settle(self, until_s: float) -> None:
        """Count what happened up to this time, by which every cue is known."""
        cue = self._cue
        onset_s, stop_s = (cue.onset_s, cue.onset_s + cue.duration_s) if cue else (-math.inf, -math.inf)
        while self._unsettled_commands and self._unsettled_commands[0] <= until_s:
            self._false_commands += not onset_s < self._unsettled_commands.popleft() < stop_s + AFTERMATH_S
        while self._unsettled_blocks and self._unsettled_blocks[0][0] <= until_s:
            end_s, log_powers = self._unsettled_blocks.popleft()
            busy_s = max(0.0, min(end_s, stop_s + AFTERMATH_S) - max(end_s - BLOCK_S, onset_s))
            self._idle_s += BLOCK_S - busy_s
            if not busy_s:
                self._rhythms.add(REST, log_powers)
            elif cue and cue.label != GO and onset_s + REACTION_S + BLOCK_S <= end_s <= stop_s:
                self._rhythms.add(cue.label, log_powers)

    def totals(self) -> dict[str, Any]:
        """Fields of a `SittingRecord`."""
        recalls = [self._right[name] / count for name, count in self._trials.items()]
        counts = [self._trials[name] for name in self._classes]
        cued = bool(recalls) or self._cue is not None
        rated = cued and self._idle_s >= LEAST_IDLE_S
        return {
            "seconds": self._seconds,
            "trials": self._trials.total(),
            "accuracy": round(sum(recalls) / len(recalls), 4) if recalls else None,
            "chance": rounded(chance_range(counts)) if recalls else None,
            "commands": self._commands,
            "idle_s": round(self._idle_s, 1),
            "false_commands": self._false_commands if cued else None,
            "false_per_minute": round(60 * self._false_commands / self._idle_s, 2) if rated else None,
            "rhythms": self._rhythms.rhythms(),
        }


def rounded(chance: tuple[float, float]) -> tuple[float, float]:
    return round(chance[0], 4), round(chance[1], 4)
