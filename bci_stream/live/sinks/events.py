"""The events that go to devices and files, and how each is put as text. Every such sink reads this table."""

import json
import re
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import NamedTuple

from bci_stream.recordings.events.cues import ABORTED, END
from bci_stream.trials.messages import Message

# NUL ends a text in OSC and LSL, and half of a surrogate pair has no UTF-8.
_UNSENDABLE = re.compile("[\0\ud800-\udfff]")


class Event(NamedTuple):
    name: str  # in the OSC address, the streams' names and --keys
    stream_type: str  # listed in RESULT_TYPES, so that nobody reads the stream as cues
    columns: tuple[str, ...] = ()  # a stream's, after the label


COMMAND = Event("command", "Commands")
DECISION = Event("decision", "Decisions", ("probability", "cue_t"))
# Labs give their own marker streams the types Cues and Triggers.
CUE = Event("cue", "BciStreamCues", ("cue_t",))
TRIGGER = Event("trigger", "BciStreamTriggers", ("cue_t",))
SELECTION = Event("selection", "BciStreamSelections", ("probability", "steps", "id", "detail"))
STEP = Event("step", "BciStreamSteps", ("groups", "seconds", "id"))


class Source(NamedTuple):
    """How one type of message is read as an event."""

    event: Event
    label: Callable[[Message], object] = itemgetter("label")
    derived: Callable[[Message], Message] = lambda message: {}  # what the message has no field for


def _probability(decision: Message) -> Message:
    return {"probability": decision["probabilities"][decision["label"]] if decision["label"] else None}


SOURCES = {
    "command": Source(COMMAND),
    "decision": Source(DECISION, derived=_probability),
    "cue": Source(CUE, derived=lambda cue: {"cue_t": cue["t"]}),
    "trial": Source(CUE, lambda trial: ABORTED if trial["aborted"] else END),
    "trigger": Source(TRIGGER),
    "selection": Source(SELECTION, itemgetter("option")),
    "selection_step": Source(STEP, itemgetter("step"), lambda step: {"t": step["cue_t"]}),
}
# The types of message that a device is told of. A step is for a screen, and reaches a device as its `go` cue.
FOR_DEVICES = tuple(kind for kind, source in SOURCES.items() if source.event is not STEP)


TOO_LATE_S = 1.5  # an event older than this, as after the computer slept, no longer says what is wanted


def is_too_late(event_s: float, now_s: float, burst_s: float) -> bool:
    """Whether it is too late to act. A stream that comes in bursts makes every event up to one burst late."""
    return now_s - event_s >= TOO_LATE_S + burst_s


class Row(NamedTuple):
    event: Event
    texts: list[str]  # the label, and then the event's columns
    t: float


def row_of(message: Message) -> Row:
    event, label, derived = SOURCES[message["type"]]
    fields = {**message, **derived(message)}
    values = [label(message), *(fields[column] for column in event.columns)]
    return Row(event, [text_of(value) for value in values], fields["t"])


def text_of(value: object) -> str:
    """Text that any output can carry. None is empty."""
    if isinstance(value, dict):
        value = json.dumps(value, ensure_ascii=False)
    return "" if value is None else _UNSENDABLE.sub("\ufffd", str(value))


class BareEvents:
    """Events as a label alone, for outputs that cannot say which cue an `end` belongs to.

    A cue's `trial` may come after the next cue has begun, and a device would then stop the wrong one.
    So that cue is ended just before the next, and its `trial` is passed over.
    """

    def __init__(self) -> None:
        self._open_cue_s: float | None = None

    def read(self, message: Message) -> Iterator[tuple[Event, str]]:
        if message["type"] == "cue":
            if self._open_cue_s not in (None, message["t"]):  # the same time again corrects the label
                yield CUE, END
            self._open_cue_s = message["t"]
        elif message["type"] == "trial":
            if message["cue_t"] != self._open_cue_s:
                return
            self._open_cue_s = None
        source = SOURCES[message["type"]]
        yield source.event, text_of(source.label(message))
