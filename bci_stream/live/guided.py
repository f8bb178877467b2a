"""Guided calibration: shows cues, records, calibrates, and switches the headset to the new model."""

import threading
from dataclasses import dataclass
from pathlib import Path

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.live.guided_cues import SETTLE_S, CueSequence
from bci_stream.live.guided_fit import Fit, Start
from bci_stream.live.headset import Headset
from bci_stream.live.hub import Client
from bci_stream.live.outputs.keeper import SittingKeeper
from bci_stream.live.outputs.output import Output
from bci_stream.live.outputs.recording import CLOSE_WITHIN_S, Recorder, new_recording_path
from bci_stream.live.page_schemas import Calibrate, Calibration
from bci_stream.live.setup import Setup
from bci_stream.lsl.fitting import Connection
from bci_stream.model.model import load_model
from bci_stream.recordings.events.cues import END
from bci_stream.trials.messages import Message

FEWEST_TRIALS_PER_CLASS = 5
IDLE_S = 20.0  # before the first cue, so that calibration learns what this person's idle time is like


@dataclass
class _Round:
    cues: CueSequence
    recorder: Recorder
    rate_hz: float
    start: Start  # from before the first cue, since learning takes in the same trials meanwhile
    leader: Client  # shows the cues: without it nobody is following them
    newest_s: float = 0.0
    unmarked_cue: str | None = None


class GuidedCalibration(Output):
    """While the state is `fitting`, only the fitting thread changes it. Otherwise only the output's own."""

    follows = ("status",)
    answers = ("calibrate",)

    def __init__(self, headset: Headset, keeper: SittingKeeper, folder: Path, name_prefix: str = "") -> None:
        self.state = Calibration()
        self._headset, self._folder, self._name_prefix = headset, folder, name_prefix
        self._keeper, self._setup = keeper, headset.setup
        self._connection: Connection | None = None
        self._round: _Round | None = None
        self._fit: Fit | None = None

    def wants_samples(self) -> bool:
        return self._round is not None

    def began(self, setup: Setup) -> None:
        self._setup = setup
        if self._round:
            self._abandon("cancelled", "The person, the electrodes or the model changed. Start again.")
        elif self.state.state not in ("idle", "fitting"):
            self._change(**dict(Calibration()))  # the last result was another's

    def connected(self, connection: Connection) -> None:
        self._connection = connection
        if self._round and connection.stream.rate_hz != self._round.rate_hz:
            self._abandon("failed", "The stream came back at another rate. Start again.")
        elif self._round:
            self._interrupt(self._round)
            self._round.recorder.connected(connection)

    def samples(self, samples: Floats, times_s: Floats) -> None:
        if not (current := self._round):
            return
        current.recorder.samples(samples, times_s)
        if current.unmarked_cue:
            self._mark(current, current.unmarked_cue)
        current.newest_s, current.unmarked_cue = float(times_s[-1]), None
        if current.recorder.state.state != "recording":
            self._abandon(
                "failed", f"Cannot write to {current.recorder.path}. Free some space, and start again."
            )
        elif self.state.state == "running" and current.cues.advance(len(samples) / current.rate_hz):
            self._announce_cue(current)
            if current.cues.finished:
                self._finish(current)

    def gap(self) -> None:
        if self._round:
            self._interrupt(self._round)
            self._round.recorder.gap()

    def message(self, message: Message) -> None:
        if self._round and message["state"] in ("stalled", "lost"):
            self._interrupt(self._round)

    def fell_behind(self) -> None:
        self.gap()

    def close(self) -> None:
        if self._fit:
            self._fit.stop()
        if current := self._round:
            self._interrupt(current)
            self._round = None
            current.recorder.finish(within_s=CLOSE_WITHIN_S)

    def left(self, client: Client) -> None:
        if self._round and self._round.leader is client and self.state.state == "running":
            self._pause(self._round, "The page that showed the cues was closed. Every trial so far is kept.")

    def request(self, client: Client, request: Message) -> None:
        asked, current = Calibrate.model_validate(request), self._round
        if asked.action == "start":
            self._start(client, asked)
        elif current is None:
            raise InputError(f"There is no calibration to {asked.action}. Start one first.")
        elif asked.action == "pause":
            self._pause(current, "Every trial so far is kept.")
        elif asked.action == "resume":
            current.leader = client
            self._change(state="running", detail="")
        elif asked.action == "finish":
            self._check_enough(current.cues)
            self._finish(current)
        else:
            self._abandon("cancelled", "The model is unchanged.")

    def _start(self, client: Client, request: Calibrate) -> None:
        info, connection = self._setup.model.info, self._connection
        if self._round or self.state.state == "fitting":
            raise InputError("A calibration is under way. Let it finish, or cancel it.")
        if self._headset.hub.latest.get("game", {}).get("state") == "running":
            raise InputError("A game is on. Let it finish, or stop it.")
        if connection is None or self._headset.state != "live":
            raise InputError("Calibration needs a live signal. Start the headset's stream first.")
        if info.preprocessing.feature:
            raise InputError(
                f"A {info.recipe} model cannot be calibrated. Run a cnn or bilstm model instead."
            )
        if request.cue_s < (shortest_s := info.preprocessing.window_s + SETTLE_S):
            raise InputError(f"The cues are too short for this model. Give at least {shortest_s:g} s.")
        folder = self._setup.person.recordings if self._setup.person else self._folder
        words = (self._name_prefix, request.name, "calibration" if self._setup.person else "")
        recorder = Recorder(new_recording_path(folder, *words), lambda _: None)
        recorder.connected(connection)
        cues = CueSequence(info.classes, request.trials_per_class, request.cue_s, idle_s=IDLE_S)
        start = self._keeper.learned(self._setup)
        self._round = _Round(cues, recorder, connection.stream.rate_hz, start, client)
        self.state = Calibration(trials=len(cues.labels), recording=str(recorder.path))
        self._change(state="running", idle=True)

    def _check_enough(self, cues: CueSequence) -> None:
        counts = {label: cues.labels[: cues.done].count(label) for label in sorted(set(cues.labels))}
        if min(counts.values()) < FEWEST_TRIALS_PER_CLASS:
            found = ", ".join(f"{count} {label}" for label, count in counts.items())
            raise InputError(
                f"Calibration needs {FEWEST_TRIALS_PER_CLASS} trials a class, and has {found}. Resume it."
            )

    def _announce_cue(self, current: _Round) -> None:
        """A cue is marked only once signal follows it, so that it never shares a sample with its end."""
        self._change(idle=False, cue=current.cues.cue, trials_done=current.cues.done)
        if current.cues.cue is None and current.unmarked_cue is None:
            self._mark(current, END)
        current.unmarked_cue = current.cues.cue

    def _mark(self, current: _Round, label: str) -> None:
        """At the last sample from before the screen changed."""
        current.recorder.message({"type": "marker", "t": current.newest_s, "label": label})
        self._headset.give_cue(label, current.newest_s)

    def _interrupt(self, current: _Round) -> None:
        if current.cues.interrupt():
            self._announce_cue(current)

    def _pause(self, current: _Round, detail: str) -> None:
        self._interrupt(current)
        self._change(state="paused", detail=detail)

    def _abandon(self, state: str, detail: str) -> None:
        if current := self._round:
            self._interrupt(current)
            current.recorder.finish(within_s=0)
        self._round = None
        self._change(state=state, detail=detail)

    def _finish(self, current: _Round) -> None:
        self._interrupt(current)
        self._round = None
        self._change(state="fitting", detail="The person can relax. This takes a few seconds.")
        threading.Thread(
            target=self._fit_and_switch, args=[current.recorder, current.start, self._setup], daemon=True
        ).start()

    def _fit_and_switch(self, recorder: Recorder, start: Start, setup: Setup) -> None:
        recorder.finish()
        out = recorder.path.with_suffix(".onnx")
        try:
            self._fit = Fit(start, setup.profile, recorder.path, out)
            (result, memory), model = self._fit.result(), load_model(out)
            self._headset.swap_model(model, setup).result()
            self._keeper.calibrated(setup, model, memory)
        except (InputError, OSError) as error:
            self._change(state="failed", detail=str(error))
            return
        if result.kept_population:
            verdict = "These trials did not improve on the starting model."
        elif setup.person:
            verdict = f"It is kept as {setup.person.name}'s own."
        else:
            verdict = "To use it another day, pass the model below to --model."
        if max(result.before, result.after) <= result.chance[1]:
            verdict += " Guessing could score as much: check the electrodes, and try more trials."
        self._change(state="done", detail=verdict, result=result)

    def _change(self, **fields: object) -> None:
        self.state = self.state.model_copy(update=fields)
        self._headset.announce(self.state.model_dump())
