"""The messages with which a page runs a session. Their class names are public, through /openapi.json."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from bci_stream.decoding.baseline import BaselineFault
from bci_stream.decoding.commands import MOST_FALSE_PER_MINUTE
from bci_stream.trials.confounds import Confound, Kind, kinds_of
from bci_stream.trials.metrics import Metrics


class PageSchema(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Electrodes(PageSchema):
    """Where each channel sits, seen from above: Cz at 0, x to the right ear, y to the nose."""

    type: Literal["electrodes"] = "electrodes"
    positions: dict[str, tuple[float, float] | None]


class Traces(PageSchema):
    """Unfiltered EEG, for clients that subscribe to the topic `traces`."""

    type: Literal["traces"] = "traces"
    t: float = Field(description="Time of the last sample.")
    rate_hz: float
    channels: list[str]
    samples_uv: list[list[float | None]] = Field(description="One row a sample; null is not a number.")


class Calibrate(PageSchema):
    """From a client: controls the guided calibration. The other fields go with `start`."""

    type: Literal["calibrate"] = "calibrate"
    action: Literal["start", "pause", "resume", "finish", "cancel"]
    trials_per_class: int = Field(default=15, ge=5, le=200)
    cue_s: float = Field(default=4.0, ge=3, le=30)
    name: str = Field(default="", pattern=r"^[A-Za-z0-9_-]{0,40}$", description="Starts the files' names.")


class CalibrationResult(PageSchema):
    before: float = Field(description="Balanced accuracy of the starting model.")
    after: float = Field(description="Balanced accuracy after calibration, on held-out trials.")
    chance: tuple[float, float]
    trials: int
    kept_population: bool
    method: str
    confounds: list[Kind] = Field(default=[], description="As in `audit`.")
    findings: list[str] = Field(default=[], description="As in `audit`.")
    model: str = Field(description="The saved model's path.")


class Calibration(PageSchema):
    """The state of the guided calibration, at every change and on joining."""

    type: Literal["calibration"] = "calibration"
    state: Literal["idle", "running", "paused", "fitting", "done", "failed", "cancelled"] = "idle"
    detail: str = ""
    cue: str | None = Field(default=None, description="The class to show now; null between cues.")
    idle: bool = Field(default=False, description="True in the idle time before the first cue.")
    trials_done: int = 0
    trials: int = 0
    recording: str | None = None
    result: CalibrationResult | None = None
    session: int | None = Field(default=None, description="The `sitting.session` that it belongs to.")


class RecordingState(PageSchema):
    """How the recording is doing, at every change and on joining."""

    type: Literal["recording"] = "recording"
    state: Literal["recording", "blocked", "stopped", "off"] = Field(
        description="`stopped` is a fault; `off` was asked for."
    )
    file: str
    detail: str


class Imagine(PageSchema):
    """From a client, in the demo: what the simulated person should imagine; null leaves it to them."""

    type: Literal["imagine"] = "imagine"
    label: Literal["rest", "left", "right", "active"] | None


class Simulation(PageSchema):
    """In the demo only: what the simulated person is imagining. The decoder never sees it."""

    type: Literal["simulation"] = "simulation"
    imagining: str
    unusual: bool = Field(default=False, description="A population model gets this person partly wrong.")


class Simulate(PageSchema):
    """From a client, in the demo: changes to the unusual person, who is cued and learned from, or back."""

    type: Literal["simulate"] = "simulate"
    unusual: bool


class PauseKeys(PageSchema):
    """From a client: pauses or resumes `--keys`. No client can choose the keys."""

    type: Literal["pause_keys"] = "pause_keys"
    paused: bool


class KeysState(PageSchema):
    """With `--keys`, at every change and on joining."""

    type: Literal["keys"] = "keys"
    paused: bool
    keys: dict[str, str] = Field(description="The key for each class or EVENT:LABEL.")


class Choose(PageSchema):
    """From a client: changes the session. A field that is left out stays as it is."""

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


class Wiring(PageSchema):
    title: str
    sites: list[str | None] = Field(description="As in `place`.")


class Sitting(PageSchema):
    """What is chosen, and what may be. Sent at every change."""

    type: Literal["sitting"] = "sitting"
    session: int = Field(description="Rises with each change of person, task, model or stream.")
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
    wirings: list[Wiring] = Field(default=[], description="The usual places for that many columns.")
    asks_wiring: bool = Field(default=False, description="The places are a guess that nobody has confirmed.")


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
    """From a client: asks for a person's sessions."""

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
    """From a client: forget the person's rest, and take the next seconds as rest."""

    type: Literal["take_baseline"] = "take_baseline"


class Baseline(PageSchema):
    """Counts down while the person should keep still, and ends with 0."""

    type: Literal["baseline"] = "baseline"
    left_s: int
    spoiled_by: BaselineFault | None = Field(default=None, description="If not null at 0, ask for another.")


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
    aborted: bool = Field(default=False, description="It was cut short, and is neither scored nor learned.")


class Score(PageSchema):
    """The running score of the trials that asked for a class. A trial with no good signal is a miss."""

    type: Literal["score"] = "score"
    trials: int = 0
    hits: int = 0
    accuracy: float | None = Field(default=None, description="Balanced over the classes cued so far.")
    chance: tuple[float, float] = Field(default=(0, 1), description="Guessing lands here 95% of the time.")
    recent: list[bool] = Field(default=[], description="Whether each of the last trials was a hit.")

    @classmethod
    def of(cls, metrics: Metrics) -> Self:
        return cls(
            trials=metrics.trials,
            hits=metrics.hits,
            accuracy=metrics.accuracy,
            chance=metrics.chance,
            recent=list(metrics.recent),
        )


class Audit(PageSchema):
    """What, other than imagery, has followed the session's latest cues. Sent at every change."""

    type: Literal["audit"] = "audit"
    confounds: list[Kind] = []
    findings: list[str] = Field(default=[], description="For each confound: the evidence, and what to do.")

    @classmethod
    def of(cls, confounds: Sequence[Confound]) -> Self:
        return cls(confounds=kinds_of(confounds), findings=[each.detail for each in confounds])


class Play(PageSchema):
    """From a client: starts the target game, or stops the game that this client started."""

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


PAGE_MESSAGES = (
    Electrodes, Traces, Calibrate, Calibration, RecordingState, Imagine, Simulation, Simulate, PauseKeys,
    KeysState,
    Choose, Sitting, Streams, Place, Placed, AskHistory, History, Record, TakeBaseline, Baseline, Cue, Trial,
    Score, Audit, Play, Game, Learning,
)  # fmt: skip
