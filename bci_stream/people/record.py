"""What is kept of one sitting. The same fields are in its file, in `history --json` and on the page."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, NonNegativeFloat, NonNegativeInt

from bci_stream.people.documents import Document, Fields

Share = Annotated[float, Field(ge=0, le=1)]
Kind = Literal["run", "predict", "calibrate"]


class Rhythm(Fields):
    """The power of one band at one electrode, as a geometric mean over seconds of good signal."""

    channel: str
    band: str
    rest_uv2: NonNegativeFloat | None  # None where the sitting had too little idle time
    # For each action: -0.3 is 30% less power than at rest, or, with no rest, than in all trials together.
    change: dict[str, float]


class SittingRecord(Document):
    started: AwareDatetime
    kind: Kind
    task: str
    device: str
    channels: tuple[str, ...]
    source: str = ""  # the stream, or the files
    learning: bool = False
    started_from: str = ""  # the name of a model
    kept_model: int | None = None  # the number of the model that the sitting left
    seconds: NonNegativeFloat = 0.0
    trials: NonNegativeInt = 0
    accuracy: Share | None = None  # balanced, of decisions; for `calibrate`, of held-out windows
    chance: tuple[Share, Share] | None = None  # guessing lands in this range 95% of the time
    commands: NonNegativeInt = 0
    idle_s: NonNegativeFloat = 0.0
    false_commands: NonNegativeInt | None = None  # None with no cues, which alone tell when one was meant
    false_per_minute: NonNegativeFloat | None = None
    rhythms: tuple[Rhythm, ...] = ()
    notes: tuple[str, ...] = ()
