"""The selections' figures, on decisions whose quality is known."""

from dataclasses import replace

import pytest

from bci_stream.evaluation import selections
from bci_stream.evaluation.selections import score_selections
from bci_stream.trials.decisions import Decision
from bci_stream.trials.engine import CuedTrial
from bci_stream.trials.outlook import Rehearsal, step_seconds
from tests.evaluation.cases import CLASSES, scripted

CUE_S = 3.0


def decided(sureness, person="ann", name="run"):
    """Alternate cues, each given this probability by its decision. None stands for poor signal."""
    one = scripted([(8 * n, CUE_S, CLASSES[n % 2]) for n in range(len(sureness))], person=person)
    trials = []
    for cue, sure in zip(one.run.trials, sureness, strict=True):
        said = {side: 0.5 if sure is None else sure if side == cue.label else 1 - sure for side in CLASSES}
        trials.append(CuedTrial(cue, cue.label, Decision(sure and max(said, key=said.get), said)))
    return replace(one, run=replace(one.run, name=f"{person} {name}"), trials=tuple(trials))


def scored(*decoded):
    return score_selections(decoded, [one.run for one in decoded])


@pytest.fixture
def rehearsed(monkeypatch):
    """Every rehearsal's history and answers, as the probabilities of the cued classes."""
    calls = []

    def rehearse(history, answers, classes, options, error):
        calls.append([[said[cued] for said, cued in trials] for trials in (history, answers)])
        return Rehearsal(right=0.6, wrong=0.2, steps=5)

    monkeypatch.setattr(selections, "rehearse", rehearse)
    return calls


def test_earlier_trials_are_the_history_and_only_later_ones_answer_however_folds_deal_them(rehearsed):
    sureness = [0.6 + n / 100 for n in range(30)]
    first, second = decided(sureness[:10], name="z"), decided(sureness[10:], name="a")
    folds = [replace(one, trials=one.trials[fold::3]) for fold in range(3) for one in (second, first)]
    ann = score_selections(folds, [first.run, second.run]).people["ann"]
    assert rehearsed == [[sureness[:15], sureness[15:]]] * 2
    assert (ann.history_trials, ann.answer_trials, ann.reason) == (15, 15, None)


def test_seconds_count_repeated_steps_and_bits_count_only_answers(rehearsed):
    two, four = scored(decided([0.9] * 30 + [None] * 10)).choices
    assert rehearsed[0] == [[0.9] * 20, [0.9] * 10]
    assert (two.options, two.no_answer) == (2, pytest.approx(0.2))
    assert (two.seconds, four.seconds) == (10 * step_seconds(2, CUE_S), 10 * step_seconds(4, CUE_S))
    # Three answers in four are right.
    assert two.bits_per_minute == pytest.approx(0.8 * 0.1887 * 60 / two.seconds, rel=1e-3)
    assert four.bits_per_minute == pytest.approx(0.8 * 0.7925 * 60 / four.seconds, rel=1e-3)


@pytest.mark.parametrize(
    ("sureness", "words"),
    [([0.9] * 18, "earlier half has 4 of right"), ([0.9] * 20 + [None] * 20, "later half has 0 of left")],
)
def test_too_few_trials_give_a_reason_and_no_figures(sureness, words):
    group = scored(decided(sureness))
    assert group.choices is None and group.people["ann"].choices is None
    assert words in group.people["ann"].reason


@pytest.mark.slow
def test_a_group_is_the_mean_of_the_people_who_have_figures():
    guessing = [0.6, 0.6, 0.4, 0.4] * 10
    group = scored(decided([0.9] * 80, "ann"), decided(guessing, "bo"), decided([0.9] * 4, "cy"))
    for ann, bo, mean in zip(
        group.people["ann"].choices, group.people["bo"].choices, group.choices, strict=True
    ):
        assert ann.right > 0.95 and bo.no_answer > 0.8
        assert ann.seconds < bo.seconds and ann.bits_per_minute > bo.bits_per_minute
        assert mean.options == ann.options
        assert mean.right == pytest.approx((ann.right + bo.right) / 2)
        assert mean.seconds == pytest.approx((ann.seconds + bo.seconds) / 2)
