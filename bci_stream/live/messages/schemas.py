"""The WebSocket's messages, as /openapi.json describes them. The live path sends plain dicts."""

from functools import cache
from typing import Literal, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field

from bci_stream.live.messages.page import PAGE_MESSAGES
from bci_stream.live.messages.turns import TURN_MESSAGES
from bci_stream.trials.messages import Message

State: TypeAlias = Literal["waiting", "warming", "live", "stalled", "lost"]


class Schema(BaseModel):
    # Clients ignore fields that they do not know. Nothing is compiled until it is used.
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, defer_build=True)


class Hello(Schema):
    """Sent first, and again when the model changes."""

    type: Literal["hello"]
    protocol: int
    device: str
    model: str
    task: str
    classes: list[str]
    window_s: float
    hop_s: float
    warnings: list[str] = Field([], description="The model's limits, such as a score near chance.")


class Status(Schema):
    """Sent after hello, and on every change."""

    type: Literal["status"]
    state: State
    detail: str = Field(description="The cause, and what to do, in plain words.")
    stream: str | None = Field(None, description="The name of the connected LSL stream.")
    channels: dict[str, str] = Field(
        {},
        description="Each electrode: good, flat, saturated, missing, loose, shorted, off, mains or muscle.",
    )
    bridged: list[str] = Field([], description="Dead electrodes that are interpolated from their neighbours.")
    commands_held: bool = Field(
        False, description="The signal has for seconds been unlike the person's rest."
    )
    warnings: list[str] = Field([], description="What was assumed or is amiss. Also part of `detail`.")
    burst_s: float = Field(0, description="For a stream that comes in slow bursts, the time between them.")
    fault: str | None = Field(None, description="A sink, a fit or a save that failed unexpectedly.")


class Prediction(Schema):
    """One window, with no smoothing."""

    type: Literal["prediction"]
    seq: int = Field(description="Counts predictions, so that a client sees what it missed.")
    t: float = Field(description="LSL time of the window's last sample, on the service's machine.")
    sample: int = Field(description="Source samples since connecting, up to and including that one.")
    label: str | None = Field(description="Null where the window cannot be decoded.")
    probabilities: dict[str, float]
    quality: Literal["good", "poor"]
    latency_ms: float | None = Field(None, description="From receiving the last sample to sending.")


class Command(Schema):
    """A class to act on, from evidence gathered over windows. Never from poor signal."""

    type: Literal["command"]
    t: float
    label: str


class Decision(Schema):
    """The verdict on one cued trial, from the signal since its cue. It never sees the cue's class."""

    type: Literal["decision"]
    t: float = Field(description="When it was due: it uses no signal from after that.")
    cue_t: float
    label: str | None = Field(description="Null where the trial had no good signal, or was aborted.")
    probabilities: dict[str, float]
    aborted: bool = Field(False, description="The cue was cut short.")


class Marker(Schema):
    """An event from an LSL marker stream or a client, or one of the service's own cues."""

    type: Literal["marker"]
    t: float
    label: str


class Error(Schema):
    """The answer to a client's message that could not be used."""

    type: Literal["error"]
    detail: str


class Notice(Schema):
    """The answer to a client's request that was carried out, but not all of which was understood."""

    type: Literal["warning"]
    detail: str


class Subscribe(Schema):
    """From a client: the optional topics that it wants, in place of any that it asked for before."""

    type: Literal["subscribe"]
    topics: list[str]


MESSAGES: list[type[BaseModel]] = [
    Hello,
    Status,
    Prediction,
    Command,
    Decision,
    Marker,
    Error,
    Notice,
    Subscribe,
    *TURN_MESSAGES,
    *PAGE_MESSAGES,
]


def unknown_fields(request: Message) -> list[str]:
    """Of a request whose type is known."""
    return [name for name in request if name not in _request_fields()[request["type"]]]


@cache
def _request_fields() -> dict[str, set[str]]:
    requests = [schema for schema in MESSAGES if schema is not Marker]  # a client's is a `SendMarker`
    return {get_args(each.model_fields["type"].annotation)[0]: {*each.model_fields} for each in requests}
