from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.decoded import scored_delays_s
from bci_stream.evaluation.scores import score, score_people, scores_from
from bci_stream.evaluation.summary import reliability, time_course
from bci_stream.recordings.datasets.runs import Trial
from bci_stream.training.data.splits import split_runs
from bci_stream.trials.metrics import chance_range, count_confusion
from tests.evaluation.cases import CLASSES, scripted

REST_ACTIVE = ("rest", "active")
TWO = [(0, 4.1, "left"), (10, 4.1, "right")]


def steady(start_s, stop_s, label, confidence=0.8):
    return [(t, label, confidence) for t in np.arange(start_s, stop_s, 0.1)]


@pytest.mark.parametrize(
    ("duration_s", "window_s", "first", "last"),
    [
        (4.1, 2, 2.5, 4),
        (4.2, 0.15, 2.5, 4),
        (60, 1, 2.5, 60),
        (3, 1, 1.5, 3),
        (4.1, 3, 3.5, 4),
        (2.2, 2, 2.2, 2.2),
    ],
)
def test_when_a_trial_is_read(duration_s, window_s, first, last):
    assert scored_delays_s(duration_s, window_s) == pytest.approx(np.arange(first, last + 0.01, 0.25))


def test_missing_stale_and_null_predictions_are_wrong():
    said = [
        (2.6, "left", 0.9),
        (12.4, "right", 0.9),
        (12.9, None, 0.5),
        (13.4, "left", 0.9),
        (13.9, "right", 0.9),
    ]
    scores = score([scripted(TWO, said)])
    assert scores.confusion == [[2, 0, 5], [2, 3, 2]]
    assert scores.balanced_accuracy == pytest.approx(5 / 14)
    assert score([scripted(TWO)]).balanced_accuracy == 0


def test_metrics_match_scikit_learn():
    generator = np.random.default_rng(0)
    truth = generator.choice(3, 500, p=[0.6, 0.3, 0.1])
    said = np.where(generator.random(500) < 0.5, truth, generator.integers(-1, 3, 500))
    ours = scores_from(count_confusion(truth, said, 3), {"a": 6, "b": 3, "c": 1})
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(truth, said, labels=[0, 1, 2])
    assert ours.balanced_accuracy == pytest.approx(recall.mean())
    assert ours.kappa == pytest.approx(metrics.cohen_kappa_score(truth, said))
    for mine, theirs in ((ours.precision, precision), (ours.sensitivity, recall), (ours.f1, f1)):
        assert list(mine.values()) == pytest.approx(theirs)
    assert ours.specificity["a"] == pytest.approx(np.mean(said[truth != 0] > 0))


def test_a_class_never_said_has_no_precision():
    assert score([scripted(TWO, steady(0, 15, "left"))]).precision == {"left": 0.5, "right": None}


def test_people_weigh_the_same_and_chance_counts_trials():
    right = scripted(TWO, steady(0, 5, "left") + steady(10, 15, "right"))
    group = score_people([right] * 40 + [scripted(TWO, steady(0, 15, "left"), person="bo")] * 10)
    assert group.balanced_accuracy == 0.75
    assert group.people["bo"].chance == chance_range([10, 10])
    assert chance_range([50, 50])[1] < group.chance[1] < chance_range([10, 10])[1]


def test_calibration_error_is_the_gap_between_claim_and_result():
    assert reliability([scripted(TWO, steady(0, 15, "left", 0.9))]).error == pytest.approx(0.4)
    assert reliability([scripted(TWO, steady(0, 15, "left", 0.5))]).error == pytest.approx(0)
    assert reliability([scripted(TWO)]).error is None


def test_the_time_course_shows_when_the_label_turns():
    course = time_course([scripted(TWO, steady(0, 11.05, "left") + steady(11.1, 15, "right"))])
    assert course.balanced_accuracy == [0.5 if delay <= 1 else 1 for delay in course.delays_s]


def test_commands_are_scored_by_the_first_in_each_trial():
    trials = [(0, 5, "left"), (10, 5, "right"), (20, 5, "left"), (30, 5, "right")]
    rests = [(onset + 5, 5, "rest") for onset, _, _ in trials]
    # Each trial is answered from 0.5 s after its cue to 1 s after its end, and is idle 2 s after its end.
    commands = [(2, "left"), (4.5, "right"), (15.5, "right"), (22, "right"), (24, "left"), (28, "left")]
    commands += [(30.4, "right"), (36.5, "right")]
    scores = score_commands([scripted(trials, steady(0.05, 40, "left"), rests=rests, commands=commands)])
    assert (scores.hit_rate, scores.wrong_rate, scores.time_to_decide_s) == (0.5, 0.25, 3.75)
    assert scores.rest_minutes == pytest.approx(12 / 60, rel=0.01)
    assert scores.false_per_minute_at_rest == pytest.approx(5, rel=0.01)
    assert scores.idle_called_rest is None
    bits = 1 + 0.75 * np.log2(0.75) + 0.25 * np.log2(0.25)
    assert scores.bits_per_minute == pytest.approx(bits * 3 / (40 / 60))


def test_keeping_still_is_an_answer_only_where_rest_is_a_class():
    trials = [(0, 30, "rest"), (30, 30, "active")]
    decoded = scripted(trials, rests=trials[:1], commands=[(33, "active")], classes=REST_ACTIVE)
    assert score_commands([decoded]).bits_per_minute == pytest.approx(2)
    silent = score_commands([scripted(TWO)])
    assert (silent.hit_rate, silent.bits_per_minute, silent.false_per_minute_at_rest) == (0, 0, None)


def test_idle_time_is_all_that_no_cue_claims_whether_or_not_it_is_marked_rest():
    said = steady(0.05, 30, "rest") + steady(30.05, 54, "active") + steady(54.05, 60, None)
    decoded = scripted(
        [(10, 4, "active")], said, commands=[(22, "active"), (40, "active")], classes=REST_ACTIVE
    )
    assert score_commands([decoded]).idle_called_rest == pytest.approx(24 / 54)
    other_task = replace(decoded.run, cues=(*decoded.run.cues, Trial(20, 4, "go")))
    scores = score_commands([replace(decoded, run=other_task)])
    assert scores.idle_called_rest == pytest.approx(18 / 48)
    assert scores.false_per_minute_at_rest == pytest.approx(60 / 48, rel=0.01)


def test_folds_by_trial_count_each_idle_moment_once_and_no_other_folds_trial_as_idle():
    trials = [(5 + 10 * index, 4, CLASSES[index % 2]) for index in range(10)]
    commands = [(1, "left"), (53, "left"), *((onset + 3, label) for onset, _, label in trials)]
    whole = scripted(trials, steady(0.05, 110, "left"), commands=commands)
    folds = [replace(whole, run=run) for _, (run,) in split_runs([whole.run], "trial")]
    assert vars(score_commands(folds)) == pytest.approx(vars(score_commands([whole])))
    assert score_commands(folds).false_per_minute_at_rest == pytest.approx(2 / (50 / 60), rel=0.01)


def test_a_groups_command_scores_are_the_mean_of_its_peoples():
    hits = scripted(TWO, commands=[(2, "left"), (12, "right")])
    assert score_commands([hits] * 9 + [scripted(TWO, person="bo")]).hit_rate == 0.5
