"""The messages with which a page runs a sitting. Those from the service belong to the topic `sitting`."""

from typing import Any, Literal

from pydantic import Field

from bci_stream.decoding.commands import MOST_FALSE_PER_MINUTE
from bci_stream.live.page_schemas import PageSchema


class Choose(PageSchema):
    """From a client: changes the sitting. A field that is left out stays as it is."""

    type: Literal["choose"] = "choose"
    person: str | None = Field(default=None, description="A name, added if it is new. Null is nobody.")
    task: str = Field(default="", max_length=100)
    model: str | int | None = Field(default=None, description="One of `sitting.models`; null for the usual.")
    stream: str | None = Field(default=None, description="One of `streams`; null for the one that fits.")
    false_per_minute: float = Field(default=1.0, gt=0, le=MOST_FALSE_PER_MINUTE)
    learn: bool = False


class ModelOffer(PageSchema):
    id: str | int = Field(description="A shipped model's name, or the number of one of the person's.")
    title: str


class Sitting(PageSchema):
    """What is chosen, and what may be. Sent at every change."""

    type: Literal["sitting"] = "sitting"
    person: str | None
    people: list[str]
    task: str
    tasks: list[str]
    model: str | None = Field(description="The shipped model that a client chose, if any.")
    models: list[ModelOffer]
    about_model: str = Field(description="Its electrodes and its held-out score, in words.")
    has_model: bool = Field(description="False while nothing is decoded, for want of a calibration.")
    stream: str | None
    may_choose_stream: bool
    false_per_minute: float
    columns: list[str] = Field(description="Of a stream that names no electrodes, as they are taken now.")
    sites: dict[str, tuple[float, float]] = Field(description="Where those columns can be placed.")


class StreamOffer(PageSchema):
    id: str
    summary: str


class Streams(PageSchema):
    """The signals in reach, whenever they change."""

    type: Literal["streams"] = "streams"
    streams: list[StreamOffer]


class Place(PageSchema):
    """From a client: says where each column of the stream sits, and saves that as a profile."""

    type: Literal["place"] = "place"
    name: str = Field(default="", max_length=60)
    sites: list[str | None] = Field(description="An electrode for each column; null where it is not EEG.")


class Placed(PageSchema):
    """The answer to `place`."""

    type: Literal["placed"] = "placed"
    file: str


class AskHistory(PageSchema):
    """From a client: asks for a person's sittings."""

    type: Literal["ask_history"] = "ask_history"
    person: str


class History(PageSchema):
    """The answer to `ask_history`."""

    type: Literal["history"] = "history"
    person: str
    sittings: list[dict[str, Any]] = Field(description="As `bci-stream history --json` gives them.")


class Record(PageSchema):
    """From a client: starts or stops a recording. The service names the file."""

    type: Literal["record"] = "record"
    on: bool


class TakeBaseline(PageSchema):
    """From a client: forget the wearer's rest, and take the next seconds as rest."""

    type: Literal["take_baseline"] = "take_baseline"


class Baseline(PageSchema):
    """Counts down while the wearer should keep still, and ends with 0."""

    type: Literal["baseline"] = "baseline"
    left_s: int


class Cue(PageSchema):
    """A marker has begun a cue."""

    type: Literal["cue"] = "cue"
    t: float
    label: str | None = Field(description="A class of the task, `go`, or null for a cue of another class.")


class Trial(PageSchema):
    """A cue has ended, and has been decided if it is the task's."""

    type: Literal["trial"] = "trial"
    t: float = Field(description="When the cue ended.")
    cue_t: float
    label: str | None = Field(description="The class that was asked for, if it is one of the task.")
    decided: str | None


class Score(PageSchema):
    """The running score of the trials that were asked for a class and decided, after each."""

    type: Literal["score"] = "score"
    trials: int = 0
    hits: int = 0
    accuracy: float | None = Field(default=None, description="Balanced over the classes cued so far.")
    chance: tuple[float, float] = Field(default=(0, 1), description="Guessing lands here 95% of the time.")
    recent: list[bool] = Field(default=[], description="Whether each of the last trials was a hit.")


class Play(PageSchema):
    """From a client: starts or stops the target game."""

    type: Literal["play"] = "play"
    on: bool
    targets: int = Field(default=20, ge=2, le=200, description="Rounded up, to be equal for all classes.")


class Game(PageSchema):
    """The state of the target game, at every change."""

    type: Literal["game"] = "game"
    state: Literal["idle", "running", "done", "stopped"] = "idle"
    target: str | None = Field(default=None, description="The class to show now; null between targets.")
    targets: int = 0
    score: Score = Score()
    by_class: dict[str, tuple[int, int]] = Field(default={}, description="Each class's hits and trials.")


class Learning(PageSchema):
    """Whether the model learns from each trial, and how far it has come."""

    type: Literal["learning"] = "learning"
    on: bool
    trials: int
    personal_share: float = Field(description="From 0, the starting model alone, to 1.")
    detail: str


SITTING_MESSAGES = (
    Choose, Sitting, Streams, Place, Placed, AskHistory, History, Record, TakeBaseline, Baseline, Cue, Trial,
    Score, Play, Game, Learning,
)  # fmt: skip
