"""A live stream's cued trials: from its markers to a `cue`, a `decision` and a `trial` message for each."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import inf

from bci_stream.decoding.decoder import Prediction
from bci_stream.files import listing, printable
from bci_stream.live.settings import Settings
from bci_stream.model.info import ModelInfo
from bci_stream.recordings.events.cues import END, GO, LONGEST_OPEN_TRIAL_S, Cue, CueTracker
from bci_stream.recordings.events.labels import REST, class_in_task
from bci_stream.recordings.events.trials import CueReport
from bci_stream.trials.engine import CuedDecisions, TimedDecision
from bci_stream.trials.messages import Message, decision_message

log = logging.getLogger(__name__)

MAX_WAITING_MARKERS = 100_000
MOST_NAMED_MARKERS = 50
MARKERS_BEFORE_ADVICE = 10
OVERLAP = (
    "The page and the stream's markers are giving cues at the same time, and both are scored and learned "
    "from. Stop one of them."
)


class Trials:
    """`mark` is for any thread, and the rest for the headset's own. Its clock is the signal's."""

    def __init__(self, info: ModelInfo, settings: Settings, send: Callable[[Message], None]) -> None:
        self._classes, self._send = info.classes, send
        self._heard = CueTracker(info.classes, settings.labels, settings.trial_s)
        # Our own cues last until their `end`, whatever --labels says, and teach nothing of a lab's habits.
        self._own = CueTracker(info.classes, {}, LONGEST_OPEN_TRIAL_S)
        self._decisions = CuedDecisions(info, decide_after_s=settings.decide_after_s)
        self._markers: deque[tuple[float, str, str | None]] = deque(maxlen=MAX_WAITING_MARKERS)
        self._ended: deque[Cue] = deque()  # and not yet given out
        self._verdicts: dict[float, str | None] = {}  # by onset
        self._now_s = -inf
        self._account = CueReport()
        self._warned_of_overlap = False

    def mark(self, label: str, time_s: float, source: str | None) -> None:
        """With no source, it is a cue of our own."""
        self._markers.append((time_s, label, source))

    def pass_markers_to(self, successor: "Trials") -> None:
        """Those not yet read, such as a cue that came with a stream's first sample."""
        while self._markers:
            successor._markers.appendleft(self._markers.pop())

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
        self._end_cues_by(inf)
        self._ended = deque(
            cue._replace(duration_s=min(cue.duration_s, max(0.0, self._now_s - cue.onset_s)))
            for cue in self._ended
        )
        for cue in self._ended:
            self._decisions.cue_ended(cue.onset_s, cue.stop_s)
        self._send_decisions(self._decisions.finish(self._now_s))
        return self._completed(all_of_them=True)

    def log_account(self) -> None:
        """What became of the markers that were heard, as the file commands tell it."""
        if self._account.found or self._account.other_markers:
            log.warning(replace(self._account, dropped=self._heard.dropped).describe(self._classes))

    def _count(self, label: str, source: str) -> None:
        found, others = self._account.found, self._account.other_markers
        if (cue := self._heard.cue_of(label)) is not None:
            found[source] += cue != END
            return
        others[label if label in others or len(others) < MOST_NAMED_MARKERS else "others"] += 1
        if not found and others.total() == MARKERS_BEFORE_ADVICE:
            log.warning(
                f"No marker so far is a cue: {listing([printable(each) for each in others])}. "
                'Say which are with --labels, as in 769=left or "*left*=left".'
            )

    def _follow_cues(self, now_s: float) -> None:
        while self._markers:
            time_s, label, source = self._markers.popleft()
            tracker = self._own if source is None else self._heard
            if source is not None:
                self._count(label, source)
            before = tracker.open
            self._end(tracker, tracker.push(time_s, label))
            if (cue := tracker.open) and cue != before:
                self._begin(cue)
                self._warn_of_overlap()
        self._now_s = max(self._now_s, now_s)
        self._end_cues_by(self._now_s)

    def _warn_of_overlap(self) -> None:
        cues = [cue for cue in (self._own.open, self._heard.open) if cue and cue.label != REST]
        if len(cues) == 2 and max(cue.onset_s for cue in cues) < min(cue.stop_s for cue in cues):
            if not self._warned_of_overlap:
                log.warning(OVERLAP)
            self._warned_of_overlap = True

    def _begin(self, cue: Cue) -> None:
        asked = class_in_task(cue.label, self._classes) or (GO if cue.label == GO else None)
        if cue.onset_s not in self._verdicts:
            self._decisions.cue_began(cue.onset_s, is_asked=asked is not None)
        self._send({"type": "cue", "t": cue.onset_s, "label": asked})

    def _end_cues_by(self, now_s: float) -> None:
        for tracker in (self._heard, self._own):
            self._end(tracker, tracker.advance(now_s))

    def _end(self, tracker: CueTracker, cues: list[Cue]) -> None:
        if tracker is self._heard:
            self._account.cues += cues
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
