"""The one runner of cues. Its only clock is the signal, so cues wait while that is lost or poor."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bci_stream.live.messages.publisher import Client
from bci_stream.recordings.events.cues import ABORTED, END
from bci_stream.trials.engine import CuedTrial

if TYPE_CHECKING:
    from bci_stream.live.session import Session

LEAD_IN_S = 3.0
LONGEST_POOR_S = 1.0  # a blink does not stop a cue, but a cue with this much poor signal is given again


@dataclass(frozen=True)
class Protocol:
    classes: Sequence[str]
    trials_per_class: int
    cue_s: float
    pause_s: tuple[float, float] = (1.5, 2.5)  # varied, so that the person cannot get ready ahead of the cue
    lead_in_s: float = LEAD_IN_S
    seed: int | None = None


class CueRunner:
    def __init__(self, protocol: Protocol, mark: Callable[[str], None]) -> None:
        """`mark` gets a class when its cue begins, and then `END` or `ABORTED`."""
        self._protocol, self._mark = protocol, mark
        self._random = random.Random(protocol.seed)
        # Small shuffled blocks: a series cut short is still balanced, and drift favours no class.
        self.labels: list[str] = []
        for done in range(0, protocol.trials_per_class, 2):
            block = list(protocol.classes) * min(2, protocol.trials_per_class - done)
            self.labels += self._random.sample(block, len(block))
        self.done = 0
        self.was_interrupted = False
        self.cue: str | None = None
        self._left_s = protocol.lead_in_s
        self._poor_s = 0.0

    @property
    def finished(self) -> bool:
        return self.done == len(self.labels)

    @property
    def is_held(self) -> bool:
        """Whether the cues wait for the signal to be good again."""
        return self._poor_s > LONGEST_POOR_S

    def advance(self, signal_s: float, *, is_good: bool = True, must_wait: bool = False) -> None:
        """Counts this much more signal."""
        self._left_s -= signal_s
        if not is_good:
            self._poor_s += signal_s
        elif self.cue is None:  # in a cue it adds up, since a signal that flickers leaves no trial either
            self._poor_s = 0.0
        if must_wait or self.is_held:
            self.interrupt()
        if self._left_s > 1e-9 or self.finished:
            return
        if self.cue is None:
            self.cue, self._left_s = self.labels[self.done], self._protocol.cue_s
        else:
            self.cue, self._left_s = None, self._random.uniform(*self._protocol.pause_s)
            self.done += 1
        self._mark(self.cue or END)

    def interrupt(self) -> None:
        """Aborts the cue on show, if any. The same cue comes again after a lead-in."""
        self.was_interrupted = True
        if self.cue is None:
            self._left_s = max(self._left_s, LEAD_IN_S)
        else:
            self.cue, self._left_s = None, LEAD_IN_S
            self._mark(ABORTED)


class Activity(ABC):
    """A series of cues that a client has started. A session runs at most one at a time."""

    refusal: str  # for anyone who asks for another activity meanwhile

    def __init__(self, session: "Session", leader: Client, protocol: Protocol) -> None:
        self.session = session
        self.leader = leader  # shows the cues: without this client, nobody is following them
        self.runner = CueRunner(protocol, self._on_cue)

    @property
    @abstractmethod
    def is_under_way(self) -> bool:
        """Whether it still keeps other activities out."""

    @property
    def is_giving_cues(self) -> bool:
        """Whether it keeps the stream's cues out."""
        return self.is_under_way

    @abstractmethod
    def on_signal(self, signal_s: float, *, is_good: bool, must_wait: bool) -> None: ...

    @abstractmethod
    def on_leader_left(self) -> None: ...

    @abstractmethod
    def stop(self, cause: str = "") -> None: ...

    @abstractmethod
    def announce(self) -> None: ...

    def on_silence(self, now_s: float) -> None:
        """No signal has come between the newest sample and this time."""
        self.runner.interrupt()

    def on_trial(self, trial: CuedTrial) -> None:  # noqa: B027
        """Any trial of the session that has ended."""

    def _on_cue(self, marker: str) -> None:
        self.session.give_cue(marker, self.session.signal_s)
        self.announce()
