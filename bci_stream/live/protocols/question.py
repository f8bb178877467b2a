"""A client's question. Each step of its selection is a `go` cue, whose decision is the person's reply."""

from bci_stream.errors import InputError
from bci_stream.live.messages import turns
from bci_stream.live.messages.publisher import Client
from bci_stream.live.protocols.runner import Activity, CueRunner, Protocol
from bci_stream.live.session import Session
from bci_stream.recordings.events.cues import END, GO
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.outlook import reading_seconds
from bci_stream.trials.selection import Selection

PATIENCE_S = 120.0  # for one step, with its repeats


class Question(Activity):
    refusal = "A question is being answered. Let it finish, or cancel it."

    def __init__(self, session: Session, asker: Client, request: turns.Select) -> None:
        options, classes = request.options or [], session.model.info.classes
        self._selection = Selection(options, classes, request.error, session.answers)
        if not session.model.info.has_learned:
            raise InputError("There is no model to answer with yet. Calibrate first.")
        if session.is_in_outside_cue:
            raise InputError("Other cues are running. Ask when they have ended.")
        self._step = Protocol([GO], 1, session.cue_s, lead_in_s=reading_seconds(len(options)))
        super().__init__(session, asker, self._step)
        self._request = request
        self._phase: turns.Phase = "waiting"
        self._detail = ""
        self._cue_t: float | None = None  # of the step that has been announced
        self._last_reply_s = self._heard_s = session.signal_s

    @property
    def is_under_way(self) -> bool:
        return self._phase != "done"

    def on_signal(self, signal_s: float, *, is_good: bool, must_wait: bool) -> None:
        # By the timestamps, as `cue_t` is, since a stream may run off its stated rate.
        passed_s, self._heard_s = self.session.signal_s - self._heard_s, self.session.signal_s
        if self._cue_t is not None:
            self.runner.advance(passed_s, is_good=is_good, must_wait=must_wait)
            if self.runner.was_interrupted and not self.runner.finished:
                self._wait("The signal is poor. This step will come again.", self.session.signal_s)
        elif is_good and not must_wait:
            self._begin_step()
        else:
            cause = "Keep still while the baseline is taken." if must_wait else "Waiting for a good signal."
            self._wait(cause, self.session.signal_s)

    def on_silence(self, now_s: float) -> None:
        if self._cue_t is None or not self.runner.finished:  # a whole cue still gets its decision
            self.runner.interrupt()
            self._wait("The signal has stopped. This step will come again.", now_s)

    def on_trial(self, trial: CuedTrial) -> None:
        if not self.is_under_way or trial.cue.onset_s != self._cue_t:
            return
        if trial.decision is None or trial.decision.label is None:
            self._wait("The signal was poor. This step will come again.", self.session.signal_s)
            return
        self._selection.update(trial.decision.probabilities)
        self._cue_t, self._last_reply_s = None, self.session.signal_s
        if self._selection.done:
            self._end(self._selection.detail)

    def on_leader_left(self) -> None:
        self.stop("The client that asked has gone.")

    def stop(self, cause: str = "") -> None:
        self.runner.interrupt()
        self._end(cause or "The question was cancelled.")

    def announce(self) -> None:
        request, selection = self._request, self._selection
        state = turns.Choosing(
            state=self._phase,
            id=request.id,
            question=request.question,
            options=request.options or [],
            step=selection.steps + self.is_under_way,
            groups=selection.groups if self.is_under_way else {},
            seconds=self._step.cue_s,
            progress=round(selection.progress, 3),
            option=selection.option,
            detail=self._detail,
        )
        self.session.publisher.announce(state.model_dump())

    def _begin_step(self) -> None:
        self.runner = CueRunner(self._step, self._on_cue)
        self._cue_t = self.session.signal_s + self._step.lead_in_s
        step = turns.SelectionStep(
            id=self._request.id,
            step=self._selection.steps + 1,
            groups=self._selection.groups,
            cue_t=self._cue_t,
            seconds=self._step.cue_s,
        )
        self.session.send(step.model_dump())
        self._change("reading")

    def _on_cue(self, marker: str) -> None:
        """The cue keeps the times that were announced, wherever a chunk of signal happens to end."""
        assert self._cue_t is not None
        self.session.give_cue(marker, self._cue_t + (self._step.cue_s if marker == END else 0))
        self._change("acting" if marker == GO else "waiting")

    def _wait(self, cause: str, now_s: float) -> None:
        self._cue_t = None
        if now_s - self._last_reply_s > PATIENCE_S:
            self._end(f"There was no good signal for {PATIENCE_S:g} s. Check the headset, and ask again.")
        elif (self._phase, self._detail) != ("waiting", cause):  # this is called for every chunk
            self._change("waiting", cause)

    def _end(self, detail: str) -> None:
        selection = self._selection
        result = turns.Selection(
            id=self._request.id,
            t=self.session.signal_s,
            option=selection.option,
            probability=selection.probability,
            steps=selection.steps,
            detail=detail,
        )
        self.session.send(result.model_dump())
        self._change("done", detail)

    def _change(self, phase: turns.Phase, detail: str = "") -> None:
        self._phase, self._detail = phase, detail
        self.announce()
