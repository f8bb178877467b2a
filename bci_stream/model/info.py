"""The metadata in a model file: how to feed the model, and how far to trust it."""

import base64
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue, model_validator

from bci_stream.arrays import Floats
from bci_stream.files import printable
from bci_stream.model.tuning import TUNING_SETS, Tuning

FORMAT = 3  # the newest that this version reads; it adds `Preprocessing.tuning_set` to format 2
BLANK_RECIPE = "blank"
LARGEST_SCORE = 1e40  # beyond any float32 output, yet small enough that sums of scores cannot overflow

Hertz = Annotated[float, Field(gt=0, le=20_000)]
LowHertz = Annotated[float, Field(ge=0, le=20_000)]  # a band from 0 has no high-pass
# A model may come from anyone, and its text is printed, so control characters are escaped.
Text = Annotated[str, AfterValidator(lambda text: printable(text, len(text)))]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Alignment(_Frozen):
    """Whiten each band by a reference: the running mean covariance of the signal so far, or of its rest."""

    memory_s: float = Field(default=120.0, ge=1)
    shrinkage: float = Field(default=0.01, gt=0, le=1)
    anchored: bool = False  # follow only the person's rest: see `decoding/alignment.py`
    # A calibrated person's rest, to start from: (bands, channels, channels) of float32, in base64.
    stored_rest: str | None = Field(default=None, repr=False)


class Feature(_Frozen):
    """A transform from `bci_stream.dsp.features`, applied to each window before the network."""

    name: str
    options: dict[str, JsonValue] = {}


class Preprocessing(_Frozen):
    """From a headset's samples to windows of (bands, samples, channels), in the order listed."""

    channels: tuple[Text, ...] = Field(min_length=1, max_length=512)
    notch_hz: tuple[Hertz, ...] = Field(default=(50.0, 60.0), max_length=4)
    bands_hz: tuple[tuple[LowHertz, Hertz], ...] = Field(min_length=1, max_length=16)
    filter_order: int = Field(default=4, ge=1, le=8)
    rate_hz: float = Field(ge=16, le=2048)
    smoothing: tuple[Literal["median3", "mean3"], ...] = Field(default=(), max_length=4)
    window_s: float = Field(gt=0, le=30)
    history_windows: int = Field(default=0, ge=0, le=3)  # the model also sees this many windows before it
    reference: Literal["none", "average"] = "none"
    alignment: Alignment | None = None
    feature: Feature | None = None
    tuning_set: int = 1  # which of `TUNING_SETS` the decoder uses for this model

    @property
    def tuning(self) -> Tuning:
        return TUNING_SETS[self.tuning_set]

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.rate_hz)

    @property
    def input_shape(self) -> tuple[int, int, int]:
        """(bands, samples, channels) of what the model is given: the window's history, then the window."""
        return len(self.bands_hz), self.window_samples * (1 + self.history_windows), len(self.channels)

    @property
    def stored_rest(self) -> Floats | None:
        if self.alignment is None or self.alignment.stored_rest is None:
            return None
        bands, _, channels = self.input_shape
        values = np.frombuffer(base64.b64decode(self.alignment.stored_rest), "<f4")
        return values.reshape(bands, channels, channels).astype(float)

    def with_tuning_set(self, number: int) -> Self:
        return self.model_copy(update={"tuning_set": number})

    def with_stored_rest(self, covariances: Floats | None) -> Self:
        """A copy that stores these covariances of rest. Unchanged unless the alignment is anchored."""
        if self.alignment is None or not self.alignment.anchored:
            return self
        text = None if covariances is None else base64.b64encode(covariances.astype("<f4").tobytes()).decode()
        return self.model_copy(update={"alignment": self.alignment.model_copy(update={"stored_rest": text})})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tuning_set not in TUNING_SETS:
            raise ValueError(f"there is no tuning set {self.tuning_set}")
        rest = self.stored_rest
        if rest is not None and not _are_covariances(rest):
            raise ValueError("the stored rest must be a covariance for each band")
        if any(low >= min(high, 0.45 * self.rate_hz) for low, high in self.bands_hz):
            raise ValueError("each band must start below its end, and below half the rate")
        if self.window_samples < 2:
            raise ValueError("the window must hold at least 2 samples")
        return self


def _are_covariances(matrices: Floats) -> bool:
    """Finite, symmetric and with no negative power in any direction, to within rounding."""
    if not np.isfinite(matrices).all():
        return False
    slack = 1e-3 * np.abs(matrices).max()
    return bool(
        np.abs(matrices - matrices.mT).max() <= slack and np.linalg.eigvalsh(matrices).min() >= -slack
    )


class LearnedRun(_Frozen):
    name: str
    person: str
    fingerprint: str  # of the samples, so that a renamed copy is still recognised


class Score(_Frozen):
    """Measured on data that the scored model never learned from."""

    balanced_accuracy: float = Field(ge=0, le=1)
    chance_high: float = Field(ge=0, le=1)  # guessing stays below this 95% of the time, given `trials`
    trials: int
    method: Text


class IdleRange(_Frozen):
    """Where one of a model's scores lies while nothing is being imagined."""

    centre: float = Field(ge=-LARGEST_SCORE, le=LARGEST_SCORE)
    # The standard deviation, estimated from the scores above the centre.
    spread: float = Field(gt=0, le=LARGEST_SCORE)


class ModelInfo(_Frozen):
    format: int = FORMAT
    recipe: Text
    device: Text
    task: Text
    classes: tuple[Text, ...] = Field(min_length=2)
    preprocessing: Preprocessing
    learned_from: tuple[LearnedRun, ...] = ()
    scores: tuple[Score, ...] = ()  # the first is the one to quote
    calibrated: bool = False  # fitted to one person by `calibrate`
    idle_activity: IdleRange | None = None  # of the score that fires commands
    idle_log_odds: IdleRange | None = None  # of the log-odds against `rest`, where that is a class
    credit: str = ""
    notes: tuple[Text, ...] = ()  # limits, shown when the model starts

    @property
    def has_learned(self) -> bool:
        """False for the blank model, which stands in where no model fits until the person is calibrated."""
        return self.recipe != BLANK_RECIPE

    def stored_json(self) -> str:
        """The metadata in the oldest format that holds it, so that older versions open all that they can."""
        if self.preprocessing.tuning_set == 1:
            older = self.model_copy(update={"format": 2})
            return older.model_dump_json(exclude={"preprocessing": {"tuning_set"}})
        return self.model_copy(update={"format": 3}).model_dump_json()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("each class must have its own name")
        return self
