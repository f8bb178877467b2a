"""From a recording's events to the stretches in which a person did one thing."""

from collections.abc import Mapping
from typing import NamedTuple

from bci_stream.recordings.recording import Event, Recording
from bci_stream.recordings.tasks import ACTIVE, MOVEMENTS, REST, plain_label

USUAL_TRIAL_S = 4.0
LONGEST_OPEN_TRIAL_S = 120.0
_SHORTEST_STATED_S = 0.25  # anything shorter is the width of a trigger pulse
_END = "end"


class Trial(NamedTuple):
    onset_s: float
    duration_s: float
    label: str


def meaning(label: str, labels: Mapping[str, str]) -> str:
    """What an event's label stands for. `labels` maps plain codes to classes."""
    code = plain_label(label)
    # BrainVision writes code 1 as "Stimulus/S  1", which people know as S1 or 1.
    short = code.rpartition("/")[2].replace(" ", "")
    spellings = (code, short, short.removeprefix("s")) if code.startswith("stimulus/") else (code,)
    return next((labels[spelling] for spelling in spellings if spelling in labels), code)


def find_trials(
    recording: Recording, labels: Mapping[str, str], classes: tuple[str, ...], trial_s: float | None = None
) -> list[Trial]:
    """A trial for every cue, of the task or not, within the recording and never overlapping the next."""
    known = {*map(plain_label, classes), *labels.values(), *MOVEMENTS, REST, ACTIVE, _END}
    named = (
        Event(event.onset_s, event.duration_s, meaning(event.label, labels)) for event in recording.events
    )
    # The same cue from two sources, such as an annotation and a marker channel, is one cue.
    once = {(cue.onset_s, cue.label): cue for cue in sorted(named) if cue.label in known}
    cues, end_s = list(once.values()), duration_s(recording)
    # Where rests or ends are marked too, a cue holds until the next. Elsewhere unmarked rest follows it.
    open_s = LONGEST_OPEN_TRIAL_S if any(cue.label in (REST, _END) for cue in cues) else USUAL_TRIAL_S
    trials = []
    for index, cue in enumerate(cues):
        last = index + 1 == len(cues)
        unstated_s = USUAL_TRIAL_S if last and cue.label != REST else open_s
        length_s = trial_s or (cue.duration_s if cue.duration_s >= _SHORTEST_STATED_S else unstated_s)
        start_s = max(cue.onset_s, 0.0)
        stop_s = min(cue.onset_s + length_s, end_s, end_s if last else cues[index + 1].onset_s)
        if cue.label != _END and stop_s > start_s:
            trials.append(Trial(start_s, stop_s - start_s, cue.label))
    return trials


def duration_s(recording: Recording) -> float:
    """From the first sample to the end of the last, gaps included."""
    start_s, samples = recording.pieces()[-1]
    return start_s + len(samples) / recording.rate_hz
