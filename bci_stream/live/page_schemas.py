"""The messages behind the page: traces, guided calibration, recording and the demo."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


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
    keys: dict[str, str] = Field(description="The key for each class.")


PAGE_MESSAGES = (
    Electrodes, Traces, Calibrate, Calibration, RecordingState, Imagine, Simulation, Simulate, PauseKeys,
    KeysState,
)  # fmt: skip
