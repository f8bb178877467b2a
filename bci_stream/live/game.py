"""The target game. Its targets are cues like any other: marked, recorded, decided and learned from."""

from math import ceil

from bci_stream.errors import InputError
from bci_stream.live.guided_cues import SETTLE_S, CueSequence
from bci_stream.live.headset import Headset
from bci_stream.live.hub import SITTING, Client
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.scoreboard import Hits
from bci_stream.live.setup import Setup
from bci_stream.live.sitting_schemas import Game, Play
from bci_stream.recordings.events.cues import USUAL_TRIAL_S
from bci_stream.trials.messages import Message

LONGEST_POOR_S = 1.0  # a blink does not stop a target, but a target with this much poor signal is shown again
FOLLOWED = ("decision", "status", "baseline")  # and predictions, while a game is on


class TargetGame(Output):
    """Its clock is the predictions, so it waits for a signal that is lost or poor, and for a baseline."""

    follows: tuple[str, ...] = FOLLOWED
    answers = ("play",)

    def __init__(self, headset: Headset) -> None:
        self.state = Game()
        self._headset = headset
        self._cues: CueSequence | None = None  # while a game is on
        self._player: Client | None = None
        self._hits = Hits(())
        self._newest_s = self._shown_s = self._poor_s = 0.0
        self._in_baseline = self._is_decided = False
        self._decided: str | None = None
        self._unjudged: str | None = None  # the target that has just ended

    def began(self, setup: Setup) -> None:
        self._stop()
        self._change(**dict(Game()))

    def request(self, client: Client, request: Message) -> None:
        if (play := Play.model_validate(request)).on:
            self._start(client, play.targets)
        else:
            self._stop()

    def left(self, client: Client) -> None:
        if client is self._player:
            self._stop()

    def close(self) -> None:
        self._stop()

    def message(self, message: Message) -> None:
        match message["type"]:
            case "prediction":
                self._advance(message["t"], is_good=message["quality"] == "good")
            case "decision" if message["cue_t"] == self._shown_s:
                self._is_decided, self._decided = True, message["label"]
                self._judge()
            case "baseline":
                self._in_baseline = message["left_s"] > 0
            case "status" if message["state"] != "live":
                self._interrupt()

    def _start(self, client: Client, targets: int) -> None:
        info = self._headset.model.info
        if self._cues is not None:
            raise InputError("A game is on. Let it finish, or stop it.")
        # Even while paused, a calibration records: it would take the game's imagery for idle time.
        if self._headset.hub.latest.get("calibration", {}).get("state") in ("running", "paused"):
            raise InputError("A calibration is under way. Finish it, or stop it.")
        if self._headset.state != "live":
            raise InputError("The game needs a live signal. Start the headset's stream first.")
        if not info.has_learned:
            raise InputError("There is no model to play with yet. Calibrate first.")
        cue_s = max(self._headset.settings.trial_s or USUAL_TRIAL_S, info.preprocessing.window_s + SETTLE_S)
        self._cues = CueSequence(info.classes, ceil(targets / len(info.classes)), cue_s)
        self._player, self._hits, self._unjudged = client, Hits(info.classes), None
        self.state = Game(targets=len(self._cues.labels))
        self._change(state="running")

    def _advance(self, time_s: float, *, is_good: bool) -> None:
        self._newest_s, hop_s = time_s, self._headset.settings.hop_s
        if (cues := self._cues) is None or self._unjudged:
            return
        self._poor_s = 0.0 if is_good else self._poor_s + hop_s
        if self._in_baseline or self._poor_s > LONGEST_POOR_S:
            self._interrupt()
        elif cues.advance(hop_s):
            self._headset.give_cue(cues.cue, time_s)
            if cues.cue is None:
                self._unjudged = self.state.target
            else:
                self._shown_s, self._is_decided = time_s, False
            self._change(target=cues.cue)
            self._judge()  # with --decide-after, the decision may have come already

    def _judge(self) -> None:
        """Once the target has both ended and been decided."""
        if not (self._cues and self._unjudged and self._is_decided):
            return
        if self._decided is not None:
            self._hits.add(self._unjudged, self._decided)
        self._unjudged, self._cues = None, None if self._cues.finished else self._cues
        state = "running" if self._cues else "done"
        self._change(state=state, score=self._hits.score(), by_class=dict(self._hits.by_class))

    def _interrupt(self) -> None:
        if self._cues and self._cues.interrupt():
            self._headset.give_cue(None, self._newest_s)
            self._change(target=None)

    def _stop(self) -> None:
        if self._cues is not None:
            self._interrupt()
            self._cues = None
            self._change(state="stopped")

    def _change(self, **fields: object) -> None:
        self.state = self.state.model_copy(update=fields)
        self.follows = (*FOLLOWED, "prediction") if self._cues else FOLLOWED
        self._headset.announce(self.state.model_dump(), SITTING)
