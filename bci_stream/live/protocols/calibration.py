"""The guided calibration: gives cues, records them, and fits the model of the person who followed them."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from bci_stream.errors import InputError
from bci_stream.live.messages.page import Calibrate, Calibration, CalibrationResult
from bci_stream.live.messages.publisher import Client
from bci_stream.live.protocols.fit import Fit
from bci_stream.live.protocols.runner import Activity, Protocol
from bci_stream.live.session import SETTLE_S, Session
from bci_stream.model.model import Model, load_model

if TYPE_CHECKING:
    from bci_stream.adaptation.feature_set import ReplayBuffer

log = logging.getLogger(__name__)

FEWEST_TRIALS_PER_CLASS = 5
IDLE_S = 20.0  # before the first cue, so that calibration learns what this person's idle time is like
HELD = (
    "Paused, because the signal is poor. Sit still, and check the electrodes. "
    "It goes on by itself, and gives the last cue again."
)


class GuidedCalibration(Activity):
    refusal = "A calibration is under way. Let it finish, or cancel it."

    def __init__(self, session: Session, leader: Client, request: Calibrate) -> None:
        info = session.model.info
        if info.preprocessing.feature:
            raise InputError(
                f"A {info.recipe} model cannot be calibrated. Run a cnn or bilstm model instead."
            )
        shortest_s = info.preprocessing.window_s + SETTLE_S
        if request.cue_s < shortest_s:
            raise InputError(f"The cues are too short for this model. Give at least {shortest_s:g} s.")
        protocol = Protocol(info.classes, request.trials_per_class, request.cue_s, lead_in_s=IDLE_S)
        super().__init__(session, leader, protocol)
        self._rate_hz = session.decoder.rate_hz
        self._recorder = session.recorders.open(request.name, "calibration" if session.person else "")
        self._recorder.takes_outside_cues = False
        self._state = Calibration(
            state="running",
            idle=True,
            trials=len(self.runner.labels),
            recording=str(self._recorder.path),
            session=session.number,
        )
        self._fit = Fit()
        self._start: tuple[Model, ReplayBuffer | None] = session.personal.start.model, None
        # With nobody chosen and nothing learned, the next person's calibration must not build on this one.
        if session.person or session.has_learned_online:
            session.submit(self._note_start)

    @property
    def is_under_way(self) -> bool:
        """Even while paused it records, and would take a game's imagery for idle time."""
        return self._state.state in ("running", "paused")

    @property
    def is_giving_cues(self) -> bool:
        return self._state.state == "running"

    @property
    def is_fitting(self) -> bool:
        return self._state.state == "fitting"

    def on_signal(self, signal_s: float, *, is_good: bool, must_wait: bool) -> None:
        if self.session.decoder.rate_hz != self._rate_hz:
            self._end("failed", "The stream came back at another rate. Start again.")
        elif self._recorder.state.state != "recording":
            self._end("failed", f"Cannot write to {self._recorder.path}. Free some space, and start again.")
        elif self._state.state == "running":
            self.runner.advance(signal_s, is_good=is_good, must_wait=must_wait)
            detail = HELD if self.runner.is_held else ""
            if detail != self._state.detail:
                self._change(detail=detail)
            if self.runner.finished:
                self.finish()

    def on_leader_left(self) -> None:
        if self._state.state == "running":
            self.pause("The page that showed the cues was closed. Every trial so far is kept.")

    def pause(self, detail: str = "Every trial so far is kept.") -> None:
        self.runner.interrupt()
        self._change(state="paused", detail=detail)

    def resume(self, leader: Client) -> None:
        self.leader = leader
        self.session.abort_stream_cue()
        self._change(state="running", detail="")

    def stop(self, cause: str = "") -> None:
        kept = (
            "What was learned online is kept." if self.session.settings.learn else "The model is unchanged."
        )
        self._end("cancelled", cause or kept)

    def finish(self) -> None:
        given = self.runner.labels[: self.runner.done]
        counts = {label: given.count(label) for label in sorted(set(self.runner.labels))}
        if min(counts.values()) < FEWEST_TRIALS_PER_CLASS:
            found = ", ".join(f"{count} {label}" for label, count in counts.items())
            raise InputError(
                f"Calibration needs {FEWEST_TRIALS_PER_CLASS} trials a class, and has {found}. Resume it."
            )
        self.runner.interrupt()
        self.session.has_calibrated = True
        self.session.abort_stream_cue()
        self.session.complete_trials()  # so that online adaptation has them before this fit replaces it
        self._end("fitting", "The person can relax. This takes a few seconds.")
        self.session.submit(self._fit_and_keep)

    def abandon_fit(self) -> None:
        """For a service that is ending."""
        self._fit.stop()
        log.warning(f"The calibration was not finished. Run `bci-stream calibrate` on {self._recorder.path}.")

    def announce(self) -> None:
        is_idle = self._state.idle and self.runner.cue is None
        self._change(idle=is_idle, cue=self.runner.cue, trials_done=self.runner.done)

    def _end(self, state: str, detail: str) -> None:
        self.runner.interrupt()
        self._recorder.stop()
        self._change(state=state, detail=detail)

    def _change(self, **fields: object) -> None:
        self._state = self._state.model_copy(update=fields)
        self.session.publisher.announce(self._state.model_dump())

    def _show_result(self, result: CalibrationResult) -> None:
        person, problem = self.session.person, self.session.keeper.problem
        if self.session.has_ended:
            whose = (
                f"{person.name}'s calibration is kept as their own" if person else "A calibration is saved"
            )
            verdict = f"{whose}, in {result.model}. The session changed while it was being fitted."
        elif person:
            verdict = f"It is kept as {person.name}'s own."
        else:
            verdict = "To use it another day, pass the model below to --model."
        if result.kept_population and not self.session.has_ended:
            verdict = f"These trials taught little, so the model stays close to the starting one. {verdict}"
        if problem:
            verdict = f"{problem} It is saved as soon as that is possible again."
        if max(result.before, result.after) <= result.chance[1]:
            verdict += " Guessing could score as much: check the electrodes, and try more trials."
        if not self.session.has_ended:
            self.session.take_latest_model()  # so that the model is live when clients hear that it is done
        self._change(state="done", detail=verdict, result=result)

    # On the worker's thread.

    def _note_start(self) -> None:
        """From before the first cue, since online adaptation takes in the same trials meanwhile."""
        learner = self.session.personal.learner
        self._start = learner.model, learner.memory

    def _fit_and_keep(self) -> None:
        session = self.session
        try:
            result, memory = self._fit.run(self._start, session.profile, self._written_recording())
            session.keeper.take_over(load_model(result.model), memory)
        except Exception as error:  # whatever it was, the state must not stay at `fitting`
            cause = str(error)
            session.post(lambda: self._change(state="failed", detail=cause))
            return
        session.keeper.save()
        session.post(lambda: self._show_result(result))

    def _written_recording(self) -> Path:
        recorder = self._recorder
        while not recorder.wait(0.1) and recorder.state.state == "recording":
            pass
        if recorder.state.state != "off":
            raise InputError(f"{recorder.state.detail} Then run `bci-stream calibrate` on it.")
        return recorder.path
