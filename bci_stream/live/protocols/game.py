"""The target game. Its targets are cues like any other: marked, recorded, decided and learned from."""

from math import ceil, inf
from typing import Literal

from bci_stream.errors import InputError
from bci_stream.live.messages.page import Game, Score
from bci_stream.live.messages.publisher import Client
from bci_stream.live.protocols.runner import Activity, Protocol
from bci_stream.live.session import Session
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.metrics import Metrics


class TargetGame(Activity):
    refusal = "A game is on. Let it finish, or stop it."

    def __init__(self, session: Session, player: Client, targets: int) -> None:
        info = session.model.info
        if not info.has_learned:
            raise InputError("There is no model to play with yet. Calibrate first.")
        protocol = Protocol(info.classes, ceil(targets / len(info.classes)), session.cue_s)
        super().__init__(session, player, protocol)
        self._state: Literal["running", "done", "stopped"] = "running"
        self._metrics = Metrics(info.classes)
        self._began_s, self._stopped_s = session.signal_s, inf

    @property
    def is_under_way(self) -> bool:
        return self._state == "running"

    def on_signal(self, signal_s: float, *, is_good: bool, must_wait: bool) -> None:
        self.runner.advance(signal_s, is_good=is_good, must_wait=must_wait)

    def on_trial(self, trial: CuedTrial) -> None:
        """A whole target counts even if its decision comes just after the game was stopped."""
        if self._began_s < trial.cue.onset_s < self._stopped_s:
            self._metrics.add(trial)
            if self.is_under_way and self._metrics.trials == len(self.runner.labels):
                self._state, self._stopped_s = "done", trial.cue.stop_s
            self.announce()

    def on_leader_left(self) -> None:
        self.stop()

    def stop(self, cause: str = "") -> None:
        self.runner.interrupt()
        self._state, self._stopped_s = "stopped", self.session.signal_s
        self.announce()

    def announce(self) -> None:
        hits, trials = self._metrics.hits_by_class, self._metrics.trials_by_class
        game = Game(
            state=self._state,
            target=self.runner.cue,
            targets=len(self.runner.labels),
            score=Score.of(self._metrics),
            by_class={name: (hits[name], trials[name]) for name in hits},
        )
        self.session.publisher.announce(game.model_dump())
