"""A live stream's cued trials: from its markers to a `cue`, a `decision` and a `trial` message for each."""

import logging
from collections import deque
from collections.abc import Callable
from math import inf

from bci_stream.decoding.cued import CuedDecisions, TimedDecision
from bci_stream.decoding.decoder import Prediction
from bci_stream.decoding.info import ModelInfo
from bci_stream.decoding.messages import Message, decision_message
from bci_stream.live.settings import Settings
from bci_stream.recordings.cues import GO, LONGEST_OPEN_TRIAL_S, Cue, CueTracker
from bci_stream.recordings.tasks import class_in_task

log = logging.getLogger(__name__)

MAX_WAITING_MARKERS = 100_000


class Trials:
    """`mark` is for any thread, and the rest for the headset's own. Its clock is the signal's."""

    def __init__(self, info: ModelInfo, settings: Settings, send: Callable[[Message], None]) -> None:
        self._classes, self._send = info.classes, send
        self._heard = CueTracker(info.classes, settings.labels, settings.trial_s)
        # Our own cues last until their `end`, whatever --labels says, and teach nothing of a lab's habits.
        self._own = CueTracker(info.classes, {}, LONGEST_OPEN_TRIAL_S)
        self._decisions = CuedDecisions(info, decide_after_s=settings.decide_after_s)
        self._markers: deque[tuple[CueTracker, float, str]] = deque(maxlen=MAX_WAITING_MARKERS)
        self._ended: deque[Cue] = deque()  # and not yet given out
        self._verdicts: dict[float, str | None] = {}  # by onset
        self._now_s = -inf

    def mark(self, label: str, time_s: float, *, is_own: bool) -> None:
        self._markers.append((self._own if is_own else self._heard, time_s, label))

    def hear(self, time_s: float, prediction: Prediction) -> None:
        self._follow_cues(time_s)
        self._send_decisions(self._decisions.hear(time_s, prediction))

    def advance(self, now_s: float) -> list[Cue]:
        """Let time pass with no prediction. Gives each cue once it has ended and been decided."""
        self._follow_cues(now_s)
        self._send_decisions(self._decisions.due_by(self._now_s))
        return self._completed()

    def finish(self) -> list[Cue]:
        """The signal has ended, and the open cue with it."""
        self._follow_cues(self._now_s)
        self._end(self._heard.advance(inf) + self._own.advance(inf))
        self._ended = deque(
            cue._replace(duration_s=min(cue.duration_s, max(0.0, self._now_s - cue.onset_s)))
            for cue in self._ended
        )
        for cue in self._ended:
            self._decisions.cue_ended(cue.onset_s, cue.stop_s)
        self._send_decisions(self._decisions.finish(self._now_s))
        return self._completed(all_of_them=True)

    def log_dropped(self) -> None:
        if dropped := self._heard.dropped:
            reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.most_common())
            log.warning(f"Some cues gave no trial: {reasons}.")

    def _follow_cues(self, now_s: float) -> None:
        while self._markers:
            tracker, time_s, label = self._markers.popleft()
            before = tracker.open
            self._end(tracker.push(time_s, label))
            if (cue := tracker.open) and cue != before:
                self._begin(cue)
        self._now_s = max(self._now_s, now_s)
        self._end(self._heard.advance(self._now_s) + self._own.advance(self._now_s))

    def _begin(self, cue: Cue) -> None:
        asked = class_in_task(cue.label, self._classes) or (GO if cue.label == GO else None)
        if cue.onset_s not in self._verdicts:
            self._decisions.cue_began(cue.onset_s, is_asked=asked is not None)
        self._send({"type": "cue", "t": cue.onset_s, "label": asked})

    def _end(self, cues: list[Cue]) -> None:
        for cue in cues:
            self._decisions.cue_ended(cue.onset_s, cue.stop_s)
            self._ended.append(cue)

    def _send_decisions(self, decided: list[TimedDecision]) -> None:
        for each in decided:
            self._verdicts[each.cue_t] = each.decision.label
            self._send(decision_message(*each))

    def _completed(self, *, all_of_them: bool = False) -> list[Cue]:
        completed = []
        while self._ended and (all_of_them or self._is_over(self._ended[0])):
            completed.append(cue := self._ended.popleft())
            trial = {
                "type": "trial",
                "t": cue.stop_s,
                "cue_t": cue.onset_s,
                "label": class_in_task(cue.label, self._classes),
                "decided": self._verdicts.pop(cue.onset_s, None),
            }
            self._send(trial)
        return completed

    def _is_over(self, cue: Cue) -> bool:
        return cue.stop_s <= self._now_s and not self._decisions.is_waiting(cue.onset_s)
