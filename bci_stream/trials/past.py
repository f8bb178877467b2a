"""What is remembered of a person's cued trials, for their selections and triggers."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field

from bci_stream.recordings.events.labels import REST
from bci_stream.trials.reliability import Answer

if TYPE_CHECKING:
    from bci_stream.trials.engine import CuedTrial

KEPT_TRIALS = 120
_SHORTEST_S = 1.0  # the windows of a shorter trial lie mostly before its cue


class PastTrial(NamedTuple):
    label: str  # the class that was cued, or rest even where that is no class
    probabilities: dict[str, Annotated[float, Field(ge=0, le=1)]] | None  # of its decision, if it had one
    peak: float | None  # the highest `trigger_score` at which a trigger could have fired


def past_trial(trial: "CuedTrial") -> PastTrial | None:
    """None for a trial that says nothing of the person, such as an aborted one or a `go`."""
    label = trial.asked or (REST if trial.cue.label == REST else None)
    probabilities = trial.decision.probabilities if trial.decision and trial.decision.label else None
    is_empty = (probabilities is None and trial.peak is None) or trial.cue.duration_s < _SHORTEST_S
    return None if label is None or is_empty else PastTrial(label, probabilities, trial.peak)


def answers(past: Iterable[PastTrial], classes: Sequence[str]) -> list[Answer]:
    """As a selection's history."""
    return [
        (trial.probabilities, trial.label)
        for trial in past
        if trial.label in classes and trial.probabilities and set(trial.probabilities) == set(classes)
    ]
