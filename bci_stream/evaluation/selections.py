"""What selections would give each person: earlier trials are their history, and later ones answer."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from statistics import fmean, median

from bci_stream.evaluation.commands import bits_per_choice
from bci_stream.evaluation.decoded import Decoded, group_by_person
from bci_stream.recordings.datasets.runs import Run
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.outlook import rehearse, step_seconds
from bci_stream.trials.selection import USUAL_ERROR

OPTIONS = (2, 4)
FEWEST_TRIALS = 5  # of each class, in each half


@dataclass(frozen=True)
class Choice:
    """Selections among so many options. Those with no answer count in every figure."""

    options: int
    right: float
    wrong: float
    no_answer: float
    steps: float
    seconds: float
    bits_per_minute: float


@dataclass(frozen=True)
class PersonSelections:
    choices: list[Choice] | None
    history_trials: int
    answer_trials: int
    reason: str | None = None  # why there are no choices


@dataclass(frozen=True)
class GroupSelections:
    choices: list[Choice] | None  # the mean of the people who have any
    people: dict[str, PersonSelections]
    error: float = USUAL_ERROR
    basis: str = "From replayed trials, not from people choosing live."


def score_selections(decoded: Sequence[Decoded], runs: Sequence[Run]) -> GroupSelections:
    """`runs` gives the order of the recordings, which folds do not keep."""
    place = {run.name: index for index, run in enumerate(runs)}
    people = {}
    for person, own in group_by_person(decoded).items():
        timed = [((place[one.run.name], trial.cue.onset_s), trial) for one in own for trial in one.trials]
        in_order = [trial for _, trial in sorted(timed, key=lambda pair: pair[0])]
        people[person] = _score_person(in_order, own[0].classes)
    known = [each.choices for each in people.values() if each.choices]
    return GroupSelections([_mean(same) for same in zip(*known, strict=True)] or None, people)


def _mean(choices: Sequence[Choice]) -> Choice:
    _, *figures = zip(*map(astuple, choices), strict=True)
    return Choice(choices[0].options, *map(fmean, figures))


def _score_person(trials: Sequence[CuedTrial], classes: tuple[str, ...]) -> PersonSelections:
    tried = [trial for trial in trials if trial.decision]  # the others were cut short, or had no model yet
    earlier, later = tried[: len(tried) // 2], tried[len(tried) // 2 :]
    history, answers = _decided(earlier), _decided(later)
    for half, decided in (("earlier", history), ("later", answers)):
        counts = Counter(label for _, label in decided)
        scarce = min(classes, key=counts.__getitem__)
        if counts[scarce] < FEWEST_TRIALS:
            reason = (
                f"Too few decided trials: the {half} half has {counts[scarce]} of {scarce}, "
                f"and each half needs {FEWEST_TRIALS} of each class."
            )
            return PersonSelections(None, len(history), len(answers), reason)

    cue_s = median(trial.cue.duration_s for trial in later)
    tries_per_step = len(later) / len(answers)  # a step with poor signal is given again
    choices = []
    for options in OPTIONS:
        rehearsal = rehearse(history, answers, classes, options, error=USUAL_ERROR)
        right, wrong, steps = rehearsal.right, rehearsal.wrong, rehearsal.steps
        seconds = steps * tries_per_step * step_seconds(options, cue_s)
        answered = right + wrong
        bits_per_minute = (
            answered * bits_per_choice(right / answered, options) * 60 / seconds if right else 0.0
        )
        choices.append(Choice(options, right, wrong, max(0.0, 1 - answered), steps, seconds, bits_per_minute))
    return PersonSelections(choices, len(history), len(answers))


def _decided(trials: Sequence[CuedTrial]) -> list[tuple[dict[str, float], str]]:
    """(probabilities, cued class) of the trials that had good signal."""
    return [
        (trial.decision.probabilities, trial.asked)
        for trial in trials
        if trial.asked and trial.decision and trial.decision.label
    ]
