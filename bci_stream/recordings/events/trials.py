"""The cues of a whole recording, and a report of what became of each."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bci_stream.files import listing, printable
from bci_stream.recordings.columns import is_marker_column
from bci_stream.recordings.events.cues import ABORTED, END, GO, Cue, CueTracker, Length, is_cut_short
from bci_stream.recordings.events.labels import class_in_task
from bci_stream.recordings.recording import Event, Recording

_LONGEST_PULSE_S, _USUAL_PULSE_S = 0.6, 0.1


class Trial(NamedTuple):
    onset_s: float
    duration_s: float
    label: str

    @property
    def stop_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass
class CueReport:
    """Every cue that was found is either in `cues` or counted in `dropped`."""

    cues: list[Cue] = field(default_factory=list)  # of the task or not
    found: Counter[str] = field(default_factory=Counter)  # by where
    dropped: Counter[str] = field(default_factory=Counter)  # by reason
    other_markers: Counter[str] = field(default_factory=Counter)  # those that are no cue, by label
    problems: list[str] = field(default_factory=list)  # whole sentences, on cues outside the signal

    def add(self, other: "CueReport") -> None:
        self.cues += other.cues
        self.found += other.found
        self.dropped += other.dropped
        self.other_markers += other.other_markers

    def describe(self, classes: tuple[str, ...] | None = None) -> str:
        """For a person. With no `classes`, every cue counts as used."""
        used, lengths, dropped = Counter[str](), dict[Length, list[float]](), Counter(self.dropped)
        for cue in self.cues:
            name = class_in_task(cue.label, classes) if classes else cue.label
            if cue.label == ABORTED:
                dropped["cut short"] += 1
            elif name:
                used[name] += 1
                lengths.setdefault(cue.length, []).append(cue.duration_s)
            else:
                dropped["go, which has no class" if cue.label == GO else f"{cue.label}, not in the task"] += 1
        text = f"Found {self.found.total()} cue{'s' * (self.found.total() != 1)}{_counts(self.found, 'in ')}"
        text += f" and used {used.total()}{_counts(used)}."
        if dropped:
            text += f" Dropped {dropped.total()}{_counts(dropped)}."
        if self.other_markers:
            text += f" Markers that are no cue: {self.other_markers.total()}{_counts(self.other_markers)}."
        if lengths:
            rules = [
                f"{_span(seconds)}, {length.value}" + (f" ({len(seconds)})" if len(lengths) > 1 else "")
                for length, seconds in sorted(lengths.items(), key=lambda item: -len(item[1]))
            ]
            text += f" A trial lasts {'; '.join(rules)}."
            text += "" if Length.GIVEN in lengths else " --trial-seconds sets another length."
        return text


def find_cues(
    recording: Recording, labels: Mapping[str, str], classes: Iterable[str] = (), trial_s: float | None = None
) -> CueReport:
    """Every cue that has signal, in order and never overlapping the next."""
    tracker, report = CueTracker(classes, labels, trial_s), CueReport()
    meanings = {label: tracker.cue_of(label) for label in {event.label for event in recording.events}}
    origins = {event: source for source, events in reversed([*recording.markers.items()]) for event in events}
    sources: dict[str, list[Event]] = {}
    for event in recording.events:
        if meanings[event.label] is None:
            report.other_markers[event.label] += 1
            continue
        source = origins.get(event, "the recording")
        sources.setdefault(source, []).append(event)
        report.found[source] += meanings[event.label] not in (END, ABORTED)
    events = []
    for source, its_events in sources.items():
        problem, are_misread = _outside_signal([event.onset_s for event in its_events], recording)
        report.problems += [f"In {printable(source)}, {problem}"] if problem else []
        if are_misread:
            report.dropped["outside the signal, or not in seconds"] += report.found[source]
        else:
            events += _without_pulse_widths(source, its_events)
    # Of markers with one time, `end` goes first, since it belongs to the cue before. But where there is an
    # `aborted` too, the order stays, or the cue would already have ended whole.
    aborts_s = {event.onset_s for event in events if meanings[event.label] == ABORTED}
    events.sort(key=lambda event: (event.onset_s, meanings[event.label] != END or event.onset_s in aborts_s))
    tracker.foresee((event.onset_s, event.label) for event in events)
    cues = [cue for event in events for cue in tracker.push(event.onset_s, event.label, event.duration_s)]
    cues += tracker.advance(math.inf)
    report.dropped += tracker.dropped
    spans = recording.spans()
    for cue in cues:
        kept = _within_signal(cue, spans)
        if kept:
            report.cues.append(kept)
        else:
            report.dropped["in a gap" if 0 <= cue.onset_s < spans[-1][1] else "outside the signal"] += 1
    return report


def _without_pulse_widths(source: str, events: list[Event]) -> list[Event]:
    """A trigger line states no duration. That it stays high for half a second says nothing of the trial."""
    kind, _, name = source.partition(" ")
    if not (kind == "stream" or (kind == "column" and is_marker_column(name))):
        return events
    return [
        event._replace(duration_s=min(event.duration_s, _USUAL_PULSE_S))
        if event.duration_s <= _LONGEST_PULSE_S
        else event
        for event in events
    ]


def _within_signal(cue: Cue, spans: Sequence[tuple[float, float]]) -> Cue | None:
    """A cue goes on over lost samples, but not over a pause of unknown length."""
    first = bisect_right(spans, cue.onset_s + 1e-6, key=lambda span: span[1])
    if first == len(spans) or spans[first][0] >= cue.stop_s - 1e-6:
        return None
    last = first
    while last + 1 < len(spans) and spans[last][1] + 1e-6 < spans[last + 1][0] < cue.stop_s:
        last += 1
    start_s, stop_s = max(cue.onset_s, spans[first][0]), min(cue.stop_s, spans[last][1])
    if (start_s, stop_s) == (cue.onset_s, cue.stop_s):
        return cue
    kept = cue._replace(onset_s=start_s, duration_s=stop_s - start_s)
    is_broken = cue.length is not Length.CLOSED and is_cut_short(kept.duration_s, cue.duration_s)
    return kept._replace(length=Length.BROKEN) if is_broken else kept


def _outside_signal(onsets_s: Sequence[float], recording: Recording) -> tuple[str | None, bool]:
    """What to say if most of one source's cues miss the signal, and whether the rest are then wrong too."""
    end_s, first_s, last_s = recording.duration_s, min(onsets_s), max(onsets_s)
    outside = sum(not 0 <= onset_s < end_s for onset_s in onsets_s)
    if outside <= len(onsets_s) / 2:
        return None, False
    problem = (
        f"{outside} of {len(onsets_s)} cues lie outside the signal, which lasts {end_s:.1f} s: "
        f"they run from {first_s:.1f} to {last_s:.1f} s."
    )
    scales = {"milliseconds": 1e3, "samples": recording.rate_hz, "microseconds": 1e6}
    units = [
        unit
        for unit, scale in scales.items()
        if last_s <= end_s * scale < 8 * (last_s - first_s) and first_s >= 0
    ]
    if units:
        return f"{problem} Their times look like {' or '.join(units)}. Give them in seconds.", True
    if outside == len(onsets_s):
        return f"{problem} They may be on another clock. Give them in seconds from the first sample.", False
    return f"{problem} The recording may be cut short.", False


def _counts(counts: Counter[str], word: str = "") -> str:
    parts = [f"{count} {word}{printable(name, 50)}" for name, count in (+counts).most_common()]
    return f" ({listing(parts, 6, width=70)})" if parts else ""


def _span(seconds: Sequence[float]) -> str:
    low, high = (f"{round(value, 2):g}" for value in (min(seconds), max(seconds)))
    return f"{low} s" if low == high else f"{low} to {high} s"
