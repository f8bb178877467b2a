"""What selections would be like for a person, found by answering them with that person's real decisions."""

import random
from collections.abc import Sequence
from itertools import cycle
from statistics import fmean
from typing import NamedTuple

from bci_stream.trials.reliability import Answer
from bci_stream.trials.selection import USUAL_ERROR, Selection

_PAUSE_S = 2.5  # between steps, in which the last step's imagery fades
_READING_S = 0.25  # for each option
_LONGEST_READING_S = 15.0
_FEWEST_OF_A_CLASS = 3
_OUTLOOK_SELECTIONS = 40
_READY_SHARE = 0.7


class Rehearsal(NamedTuple):
    right: float  # the share of all selections; those neither right nor wrong gave no answer
    wrong: float
    steps: float  # the mean, with those that gave no answer


def reading_seconds(options: int) -> float:
    """How long a step's groups are on show before its cue."""
    return min(_PAUSE_S + _READING_S * options, _LONGEST_READING_S)


def step_seconds(options: int, cue_s: float) -> float:
    return reading_seconds(options) + cue_s


def rehearse(
    history: Sequence[Answer],
    answers: Sequence[Answer],
    classes: Sequence[str],
    options: int,
    *,
    error: float = USUAL_ERROR,
    selections: int = 100,
) -> Rehearsal:
    """Each selection starts at a random one of `answers`, which must hold every class.

    A step that needs a class gets the next trial of that class, so that a bad spell stays a bad spell.
    """
    draw, names = random.Random(0), [str(place) for place in range(options)]
    outcomes = []
    for seed in range(selections):
        wanted, start = draw.choice(names), draw.randrange(len(answers))
        from_start = [*answers[start:], *answers[:start]]
        trials = {name: cycle([said for said, cued in from_start if cued == name]) for name in classes}
        selection = Selection(names, classes, error, history, seed)
        while not selection.done:
            needed = next(name for name, group in selection.groups.items() if wanted in group)
            selection.update(next(trials[needed]))
        outcomes.append((selection.option == wanted, selection.option not in (wanted, None), selection.steps))
    return Rehearsal(*map(fmean, zip(*outcomes, strict=True)))


class Outlook(NamedTuple):
    seconds: float | None  # the mean time to an answer, or to giving up
    answered: float | None  # the share that got the right answer
    is_ready: bool
    detail: str


def outlook(
    past: Sequence[Answer], classes: Sequence[str], options: int, error: float, cue_s: float
) -> Outlook:
    """The newer half of the person's trials answers, with only the older half as history."""
    history, answers = past[: len(past) // 2], past[len(past) // 2 :]
    if any(sum(cued == name for _, cued in answers) < _FEWEST_OF_A_CLASS for name in classes):
        detail = (
            "There are too few cued trials to tell how long an answer will take. "
            f"Train first: play the game, with at least {10 * len(classes)} targets."
        )
        return Outlook(None, None, False, detail)
    rehearsal = rehearse(history, answers, classes, options, error=error, selections=_OUTLOOK_SELECTIONS)
    seconds = rehearsal.steps * step_seconds(options, cue_s)
    is_ready = rehearsal.right >= _READY_SHARE
    detail = (
        f"By the last {len(past)} cued trials, an answer should take about {seconds:.0f} s."
        if is_ready
        else f"By the last {len(past)} cued trials, {rehearsal.right:.0%} of questions would be answered. "
        "Train first: calibrate, or play the game with learning on."
    )
    return Outlook(round(seconds, 1), rehearsal.right, is_ready, detail)
