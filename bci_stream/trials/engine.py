"""Cues and predictions into trials. `run`, `predict` and `evaluate` all drive this, and so agree."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from bci_stream.decoding.decoder import Prediction
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.errors import InputError
from bci_stream.model.info import ModelInfo
from bci_stream.recordings.events.cues import ABORTED, GO, is_cut_short
from bci_stream.recordings.events.labels import REST, class_in_task
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.decisions import SAME_TIME_S, Decider, Decision
from bci_stream.trials.messages import Message, decision_message, trigger_message
from bci_stream.trials.past import KEPT_TRIALS, PastTrial, past_trial
from bci_stream.trials.triggers import (
    FALSE_TRIGGERS,
    LATEST_FIRST_WINDOW_S,
    Trigger,
    check_false_triggers,
    trigger_level,
    trigger_score,
)

WINDOW_SPACING_S = 0.45  # at least, between the windows that are held for online adaptation
WINDOWS_HELD_S = 30.0

TimedWindow: TypeAlias = tuple[float, LazyWindow]


class CuedTrial(NamedTuple):
    """A cue that has ended. One that was cut short has the label `ABORTED`, and asks for no class."""

    cue: Trial
    asked: str | None  # the class of the task that the cue stands for
    decision: Decision | None  # None if the cue gets none, or if there was no model
    windows: tuple[TimedWindow, ...] = ()  # the good ones since the cue before, to learn from
    trigger: Trigger | None = None
    peak: float | None = None  # see `PastTrial`


@dataclass
class _Pending:
    onset_s: float
    label: str
    stop_s: float = math.inf  # until the cue's end is known
    due_s: float = math.inf  # of the decision
    needs_decision: bool = False
    decision: Decision | None = None
    may_trigger: bool = False
    trigger_level: float | None = None  # set once, from the trials before
    trigger: Trigger | None = None
    peak: float | None = None


class TrialEngine:
    """Decides each cue when it ends, or `decide_after_s` after its onset, or at the next cue if sooner.

    `send` gets the `cue`, `trigger`, `decision` and `trial` messages. `on_trial` gets every cue once it has
    ended and been decided, and `on_abort` the time at which the engine cuts a cue short. `past` holds the
    person's trials of earlier sessions. The engine's only clock is the times that it is given.
    """

    def __init__(
        self,
        info: ModelInfo,
        decide_after_s: float | None,
        send: Callable[[Message], None],
        on_trial: Callable[[CuedTrial], None],
        on_abort: Callable[[float], None] = lambda stop_s: None,
        *,
        false_triggers: float = FALSE_TRIGGERS,
        past: Iterable[PastTrial] = (),
    ) -> None:
        check_decide_after(decide_after_s)
        check_false_triggers(false_triggers)
        self.past = deque(past, KEPT_TRIALS)
        self._false_triggers = false_triggers
        self._first_trigger_s = min(info.preprocessing.window_s, LATEST_FIRST_WINDOW_S)
        self.has_model = info.has_learned  # the owner sets this when a first model is put in
        self.signal_s = -math.inf  # the time of the newest sample
        self._classes, self._decider = info.classes, Decider(info)
        self._decide_after_s, self._send, self._on_trial = decide_after_s, send, on_trial
        self._on_abort = on_abort
        self._pending: deque[_Pending] = deque()
        self._windows: deque[TimedWindow] = deque()
        self._newest_window_s = -math.inf

    def begin_cue(self, onset_s: float, label: str) -> None:
        """Saying this again for the open cue's onset corrects its label."""
        if self._open_cue() and self._pending[-1].onset_s == onset_s:
            self._pending.pop()
        self.abort_cue()
        if self._pending and self._pending[-1].onset_s < onset_s:
            self._pending[-1].due_s = min(self._pending[-1].due_s, onset_s)
        asked = class_in_task(label, self._classes) or (GO if label == GO else None)
        due_s = onset_s + (self._decide_after_s or math.inf)
        needs_decision = asked is not None or label == ABORTED
        may_trigger = needs_decision or label == REST  # or a trigger would know that rest was cued
        self._pending.append(
            _Pending(onset_s, label, due_s=due_s, needs_decision=needs_decision, may_trigger=may_trigger)
        )
        self._send({"type": "cue", "t": onset_s, "label": asked})

    def end_cue(self, stop_s: float, *, aborted: bool = False) -> None:
        """Ends the open cue. `stop_s` may lie ahead, as it does for all of a file's cues."""
        trial = self._open_cue()
        if trial is None:
            return
        trial.stop_s = stop_s
        if aborted:
            trial.label = ABORTED
        if aborted or self._decide_after_s is None:
            trial.due_s = min(trial.due_s, stop_s)

    def abort_cue(self) -> None:
        """Cuts the open cue short at the newest sample, if there is one."""
        trial = self._open_cue()
        if trial is not None:
            self._abort(trial)

    def on_prediction(
        self, t: float, prediction: Prediction, window: LazyWindow | None = None, *, is_fresh: bool = True
    ) -> None:
        """Give `window`, the model's input, where the trials are to be learned from.

        A prediction that is not fresh counts for its decision, but is too late to trigger anything.
        """
        self._decide_by(t - 2 * SAME_TIME_S)  # first, or after a long gap their predictions are forgotten
        if prediction.label is not None:
            self._decider.hear(t, prediction)
            if prediction.evidence and is_fresh:
                score = trigger_score(prediction.evidence, prediction.probabilities)
                self._watch_for_trigger(t, score, prediction.evidence.action)
        if window is not None and prediction.quality == "good":
            self._hold(t, window)
        self._decide_by(t)

    def on_signal(self, newest_s: float) -> None:
        """The signal has come up to this time, and its predictions have been given."""
        self.signal_s = max(self.signal_s, newest_s)
        self._decide_by(self.signal_s)
        self._complete_before(self.signal_s)

    def on_silence(self, now_s: float) -> None:
        """No signal came between the newest sample and this time."""
        for trial in self._pending:
            if trial.stop_s <= now_s:
                self._cut_at_signal_end(trial)
        self._decide_by(now_s)
        self._complete_before(now_s)

    def finish(self) -> None:
        """The signal has ended. The engine may be used again when it returns."""
        self.abort_cue()
        for trial in self._pending:
            self._cut_at_signal_end(trial)
            trial.due_s = min(trial.due_s, max(trial.onset_s, self.signal_s))
        self._decide_by(math.inf)
        self._complete_before(math.inf)

    def _open_cue(self) -> _Pending | None:
        return self._pending[-1] if self._pending and self._pending[-1].stop_s == math.inf else None

    def _cut_at_signal_end(self, trial: _Pending) -> None:
        covered_s = self.signal_s - trial.onset_s
        if trial.label != ABORTED and is_cut_short(covered_s, trial.stop_s - trial.onset_s):
            self._abort(trial)

    def _abort(self, trial: _Pending) -> None:
        trial.label = ABORTED
        trial.stop_s = max(trial.onset_s, min(trial.stop_s, self.signal_s))
        trial.due_s = min(trial.due_s, trial.stop_s)
        self._on_abort(trial.stop_s)

    def _watch_for_trigger(self, t: float, score: float, action: str) -> None:
        for trial in self._pending:
            if t < trial.onset_s + self._first_trigger_s - SAME_TIME_S:
                break
            if not trial.may_trigger or t > trial.stop_s + SAME_TIME_S:
                continue
            if trial.trigger_level is None:
                trial.trigger_level = trigger_level(self.past, self._false_triggers)
            trial.peak = score if trial.peak is None else max(score, trial.peak)
            if trial.trigger is None and trial.peak > trial.trigger_level:
                trial.trigger = Trigger(t, action)
                self._send(trigger_message(action, trial.onset_s, t))

    def _hold(self, t: float, window: LazyWindow) -> None:
        if t - self._newest_window_s >= WINDOW_SPACING_S:
            self._newest_window_s = t
            self._windows.append((t, window))
            while self._windows[0][0] < t - WINDOWS_HELD_S:
                self._windows.popleft()

    def _decide_by(self, now_s: float) -> None:
        for trial in self._pending:
            if trial.onset_s > now_s:
                break
            if trial.needs_decision and trial.due_s <= now_s + SAME_TIME_S:
                self._decide(trial)

    def _decide(self, trial: _Pending) -> None:
        """An aborted cue still gets a message, with no label, since a client may be waiting for one."""
        aborted = trial.label == ABORTED and trial.due_s >= trial.stop_s
        if aborted:
            decision = Decision(None, dict.fromkeys(self._classes, 1 / len(self._classes)))
        else:
            decision = self._decider.decide(trial.onset_s, trial.due_s)
        trial.needs_decision = False
        trial.decision = decision if self.has_model else None
        message = decision_message(decision, trial.onset_s, trial.due_s)
        self._send({**message, "aborted": True} if aborted else message)

    def _complete_before(self, now_s: float) -> None:
        """A cue's class is first used here, after its decision has been sent."""
        while self._pending and self._pending[0].stop_s < now_s and not self._pending[0].needs_decision:
            trial = self._pending.popleft()
            windows = []
            while self._windows and self._windows[0][0] <= trial.stop_s + SAME_TIME_S:
                windows.append(self._windows.popleft())
            aborted, asked = trial.label == ABORTED, class_in_task(trial.label, self._classes)
            decision = None if aborted else trial.decision
            self._send(
                {
                    "type": "trial",
                    "t": trial.stop_s,
                    "cue_t": trial.onset_s,
                    "label": asked,
                    "decided": decision.label if decision else None,
                    "aborted": aborted,
                }
            )
            cue = Trial(trial.onset_s, trial.stop_s - trial.onset_s, trial.label)
            ended = CuedTrial(cue, asked, decision, tuple(windows), trial.trigger, trial.peak)
            remembered = past_trial(ended)
            if remembered:
                self.past.append(remembered)
            self._on_trial(ended)


def check_decide_after(decide_after_s: float | None) -> None:
    if decide_after_s is not None and not 0 < decide_after_s < math.inf:
        raise InputError(f"--decide-after is {decide_after_s:g}. Give seconds after the cue, above 0.")
