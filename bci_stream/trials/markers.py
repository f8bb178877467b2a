"""A live stream's markers as cues for the trial engine, with a report of what became of each."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

from bci_stream.files import listing, printable
from bci_stream.recordings.events.cues import ABORTED, END, Cue, CueTracker, Length
from bci_stream.recordings.events.trials import CueReport
from bci_stream.trials.engine import TrialEngine

log = logging.getLogger(__name__)

MOST_NAMED_MARKERS = 50
MARKERS_BEFORE_ADVICE = 10


class MarkerCues:
    def __init__(
        self,
        engine: TrialEngine,
        classes: tuple[str, ...],
        labels: Mapping[str, str],
        trial_s: float | None,
        on_stated_end: Callable[[float], None],
    ) -> None:
        """`on_stated_end` gets the time at which a cue has lasted the seconds that came with its marker."""
        self._engine, self._classes, self._on_stated_end = engine, classes, on_stated_end
        self._tracker = CueTracker(classes, labels, trial_s, stated_first=True)
        self._report = CueReport()

    @property
    def open(self) -> Cue | None:
        return self._tracker.open

    def cue_of(self, label: str) -> str | None:
        return self._tracker.cue_of(label)

    def add(self, label: str, t: float, source: str, seconds: float = 0.0) -> None:
        self._count(label, source)
        before = self._tracker.open
        self._pass_on(before, self._tracker.push(t, label, seconds))

    def advance(self, now_s: float) -> None:
        before = self._tracker.open
        if before:
            self._pass_on(before, self._tracker.advance(now_s))
            if self._tracker.open is None and before.length in (Length.STATED, Length.BRIEF):
                self._on_stated_end(before.stop_s)

    def abort(self) -> None:
        if self._tracker.open:
            self._report.cues += self._tracker.abort(self._engine.signal_s)
            self._engine.abort_cue()

    def finish(self) -> None:
        """The signal has ended."""
        self._pass_on(self._tracker.open, self._tracker.advance(inf))
        self._engine.finish()

    def log_report(self) -> None:
        """In the words of the file commands."""
        if self._report.found or self._report.other_markers:
            dropped = self._report.dropped + self._tracker.dropped
            log.warning(replace(self._report, dropped=dropped).describe(self._classes))

    def _pass_on(self, before: Cue | None, ended: list[Cue]) -> None:
        self._report.cues += ended
        for cue in ended:
            self._engine.end_cue(cue.stop_s, aborted=cue.label == ABORTED)
        now_open = self._tracker.open
        if now_open and (
            before is None or (now_open.onset_s, now_open.label) != (before.onset_s, before.label)
        ):
            self._engine.begin_cue(now_open.onset_s, now_open.label)
        elif before and not (now_open or ended):  # the tracker dropped it, as ambiguous or out of order
            self._engine.abort_cue()

    def _count(self, label: str, source: str) -> None:
        found, others = self._report.found, self._report.other_markers
        cue = self._tracker.cue_of(label)
        if cue is not None:
            found[source] += cue not in (END, ABORTED)
            return
        others[label if label in others or len(others) < MOST_NAMED_MARKERS else "others"] += 1
        if not found and others.total() == MARKERS_BEFORE_ADVICE:
            log.warning(
                f"No marker so far is a cue: {listing([printable(each) for each in others])}. "
                'Say which are with --labels, as in 769=left or "*left*=left".'
            )
