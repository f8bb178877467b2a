"""The messages of turn-based control: markers from clients, triggers, and questions."""

from typing import Annotated, Literal

from pydantic import Field

from bci_stream.live.messages.page import PageSchema
from bci_stream.recordings.events.cues import LONGEST_OPEN_TRIAL_S, SHORTEST_STATED_S
from bci_stream.trials.selection import USUAL_ERROR

Text = Annotated[str, Field(max_length=100)]
QuestionId = Text | int | None
Groups = Annotated[dict[str, list[str]], Field(description="The options that stand under each class.")]


class SendMarker(PageSchema):
    """From a client: a marker, as if it had come over LSL now."""

    type: Literal["marker"] = "marker"
    label: str = Field(min_length=1, max_length=1000)
    seconds: float | None = Field(
        default=None, ge=SHORTEST_STATED_S, le=LONGEST_OPEN_TRIAL_S, description="The cue's length."
    )


class Trigger(PageSchema):
    """The person seems to be acting. At most once in a cued trial, whose class it never sees."""

    type: Literal["trigger"] = "trigger"
    t: float
    cue_t: float
    label: str


class Select(PageSchema):
    """From a client: asks the person to choose an option."""

    type: Literal["select"] = "select"
    options: list[Text] | None = Field(description="From 2 to 64. Null cancels the question.")
    id: QuestionId = None
    error: float = Field(default=USUAL_ERROR, description="From 0.001 to 0.25.")
    question: str = Field(default="", max_length=300, description="Shown in the page.")


class SelectionStep(PageSchema):
    """From `cue_t`, the person does the class under which their option stands."""

    type: Literal["selection_step"] = "selection_step"
    id: QuestionId
    step: int = Field(description="From 1. After a gap or poor signal, the same step comes again.")
    groups: Groups
    cue_t: float
    seconds: float


class Selection(PageSchema):
    """The end of a question."""

    type: Literal["selection"] = "selection"
    id: QuestionId
    t: float
    option: str | None = Field(description="Null is no answer, and `detail` says why.")
    probability: float = Field(description="Of the likeliest option.")
    steps: int
    detail: str


Phase = Literal["idle", "waiting", "reading", "acting", "done"]


class Choosing(PageSchema):
    """The state of the question, at every change."""

    type: Literal["choosing"] = "choosing"
    state: Phase = "idle"
    id: QuestionId = None
    question: str = ""
    options: list[str] = Field(default=[])
    step: int = 0
    groups: Groups = Field(default={})
    seconds: float = Field(default=0, description="The length of a step's cue.")
    progress: float = Field(default=0, description="From 0 to 1, where it is sure enough. It can fall.")
    option: str | None = None
    detail: str = ""


class AskOutlook(PageSchema):
    """From a client: asks how a question with this many options would go."""

    type: Literal["ask_outlook"] = "ask_outlook"
    options: int = 2
    error: float = USUAL_ERROR


class Outlook(PageSchema):
    """The answer to `ask_outlook`, from the person's earlier cued trials."""

    type: Literal["outlook"] = "outlook"
    options: int
    error: float
    trials: int
    seconds: float | None
    answered: float | None = Field(description="The share of questions that would get the right answer.")
    is_ready: bool = Field(description="False where the person should train first.")
    detail: str


TURN_MESSAGES = (SendMarker, Trigger, Select, SelectionStep, Selection, Choosing, AskOutlook, Outlook)
