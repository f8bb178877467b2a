"""The simulated decisions here check the arithmetic. docs/selections.md has real people's figures."""

import math
import random

import numpy as np
import pytest

from bci_stream import InputError, Selection
from bci_stream.trials.outlook import outlook, rehearse

HANDS, SWITCH, THREE = ("left", "right"), ("rest", "active"), ("rest", "left", "right")


def trials(classes, count, skill, *, sureness=1.0, seed=0):
    """Decisions that are calibrated at a `sureness` of 1. A `skill` of 0 is chance, and 1.8 is 90%."""
    draw, made = np.random.default_rng(seed), []
    for place in range(count):
        cued = place % len(classes)
        scores = draw.normal(size=len(classes)) + skill * (np.arange(len(classes)) == cued)
        odds = np.exp(sureness * max(skill, 1) * scores)
        made.append((dict(zip(classes, odds / odds.sum(), strict=True)), classes[cued]))
    return made


def shares(classes, skill, options=4, error=0.05, **manner):
    history, answers = trials(classes, 60, skill, **manner), trials(classes, 600, skill, seed=1, **manner)
    return rehearse(history, answers, classes, options, error=error, selections=60)


def answered(classes, history, decisions):
    """The share of questions that get an answer from decisions that ignore the groups."""
    draw, count = random.Random(0), 0
    for seed in range(100):
        selection = Selection(["yes", "no"], classes, history=history, seed=seed)
        while not selection.done:
            selection.update(draw.choice(decisions))
        assert (selection.option is None) == bool(selection.detail)
        count += selection.option is not None
    return count / 100


@pytest.mark.parametrize("classes", [HANDS, SWITCH, THREE])
@pytest.mark.parametrize("options", [2, 64])
def test_a_good_performer_is_answered_rightly(classes, options):
    found = shares(classes, 2.2, options)
    assert found.right >= 0.93
    assert found.steps <= 5 + 1.7 * math.log2(options)


@pytest.mark.parametrize("classes", [HANDS, SWITCH])
def test_sure_decisions_at_chance_give_no_answer_and_soon(classes):
    found = shares(classes, 0, sureness=4)
    assert found.right + found.wrong <= 0.05
    assert found.steps < 15


def test_the_error_trades_steps_for_wrong_answers():
    loose, strict = (shares(HANDS, 1.2, error=error) for error in (0.25, 0.001))
    assert strict.wrong == 0 < loose.wrong <= 0.25
    assert loose.steps < strict.steps / 2


def test_a_history_makes_a_good_performer_quicker_and_a_bad_one_does_not_shut_them_out():
    answers = trials(SWITCH, 200, 3, seed=1)
    known, unknown, misjudged = (
        rehearse(history, answers, SWITCH, 2, selections=40)
        for history in (trials(SWITCH, 60, 3), [], trials(SWITCH, 60, 0))
    )
    assert known.steps < unknown.steps
    assert misjudged.right >= 0.9


@pytest.mark.parametrize(
    ("classes", "doing"), [(HANDS, HANDS), (HANDS, ["left"]), (SWITCH, ["rest"]), (SWITCH, ["active"])]
)
def test_someone_who_ignores_the_groups_is_seldom_answered(classes, doing):
    decisions = [said for said, cued in trials(classes, 400, 1.8, seed=1) if cued in doing]
    assert answered(classes, trials(classes, 60, 1.8), decisions) <= 0.21


def test_every_option_stands_under_one_class_and_a_seed_repeats_it():
    options = [*"abcdefg"]
    first, second = (Selection(options, THREE, seed=3) for _ in range(2))
    assert first.groups == second.groups
    assert sorted(option for group in first.groups.values() for option in group) == options
    assert sorted(map(len, first.groups.values())) == [2, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"options": "yes"}, "list of texts"),
        ({"options": [1, 2]}, "list of texts"),
        ({"options": ["a", "a"]}, "repeated"),
        ({"classes": ["left"]}, "at least 2 classes"),
        ({"error": math.nan}, "out of range"),
        ({"error": 0.0009}, "out of range"),
        ({"history": [({"left": 0.5, "right": 0.5}, "feet")]}, "'feet'"),
        ({"history": [({"left": math.nan, "right": 0.5}, "left")]}, "from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Selection(**{"options": ["yes", "no"], **arguments})


def test_a_bad_decision_changes_nothing():
    selection = Selection(["yes", "no"])
    with pytest.raises(InputError, match="left, right"):
        selection.update({"rest": 0.2, "active": 0.8})
    assert (selection.steps, selection.progress) == (0, pytest.approx(0, abs=1e-9))


def test_the_outlook_tells_good_performers_from_poor_and_unknown_ones():
    good, poor, unknown = (
        outlook(past, HANDS, 2, 0.05, 4.0) for past in (trials(HANDS, 60, 2.5), trials(HANDS, 60, 0), [])
    )
    assert (good.is_ready, poor.is_ready, unknown.is_ready) == (True, False, False)
    assert f"about {good.seconds:.0f} s" in good.detail
    assert "Train first" in poor.detail
    assert unknown.seconds is None
