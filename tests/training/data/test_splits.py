from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.recordings.datasets.runs import Run, Trial
from bci_stream.training.data.splits import split_runs, strictest_split


def run(person, number, labels=("left", "right") * 5):
    trials = tuple(Trial(8.0 * index + 4, 4.0, label) for index, label in enumerate(labels))
    rests = tuple(Trial(8.0 * index, 4.0, "rest") for index in range(len(labels)))
    name = f"S{person:03}R{number}"
    return Run(name, f"S{person:03}", None, trials, name, rests=rests)


def cues(runs):
    return [(one.name, trial) for one in runs for trial in one.trials]


@given(st.lists(st.integers(1, 4), min_size=2, max_size=7), st.sampled_from(["person", "run", "trial"]))
def test_each_trial_is_tested_once_and_never_where_it_is_learned(runs_each, by):
    runs = [run(person, number) for person, count in enumerate(runs_each) for number in range(count)]
    folds = split_runs(runs, by)
    assert sorted(cue for _, test in folds for cue in cues(test)) == sorted(cues(runs))
    for train, test in folds:
        assert train and test
        assert sorted(cues(train) + cues(test)) == sorted(cues(runs))
        if by != "trial":
            unit = "person" if by == "person" else "name"
            assert not {getattr(one, unit) for one in train} & {getattr(one, unit) for one in test}


def test_people_are_dealt_in_order_of_name():
    folds = split_runs([run(person, 4) for person in range(18, 0, -1)], "person")
    assert len(folds) == 6
    assert {one.person for one in folds[0][1]} == {"S001", "S007", "S013"}


def test_by_run_keeps_each_person_and_each_whole_file_class_on_both_sides():
    runs = [run(person, n, [label]) for person in range(8) for n, label in enumerate(["known", "new"])]
    for train, test in split_runs(runs, "run", 4):
        assert {one.person for one in test} <= {one.person for one in train}
        assert Counter(trial.label for _, trial in cues(test)) == {"known": 2, "new": 2}


def test_by_trial_is_stratified_and_follows_the_seed():
    runs = [run(1, 1, ["left"] * 20 + ["right"] * 10)]
    folds = split_runs(runs, "trial", 5, seed=1)
    for _, test in folds:
        assert Counter(trial.label for _, trial in cues(test)) == {"left": 4, "right": 2}
    assert sorted(rest for _, test in folds for rest in test[0].rests) == list(runs[0].rests)
    assert cues(folds[0][1]) == cues(split_runs(runs, "trial", 5, seed=1)[0][1])
    assert cues(folds[0][1]) != cues(split_runs(runs, "trial", 5, seed=2)[0][1])


def test_a_rest_that_was_learned_is_not_scored_for_false_commands():
    plain = run(1, 1)
    for train, test in split_runs([replace(plain, trials=plain.trials + plain.rests)], "trial", 3):
        assert test[0].rests and not set(test[0].rests) & set(train[0].trials)


def test_the_strictest_split_that_the_data_allows():
    assert strictest_split([run(1, 1), run(2, 1)]) == "person"
    assert strictest_split([run(1, 1), run(1, 2)]) == "run"
    assert strictest_split([run(1, 1)]) == "trial"
    assert strictest_split([run(1, 1), run(1, 2), run(2, 1)], within_people=True) == "trial"


@pytest.mark.parametrize(
    ("runs", "by", "folds", "words"),
    [
        ([run(1, 1), run(1, 2)], "person", None, "2 people; found 1"),
        ([run(1, 1), run(1, 2)], "run", 3, "3 runs; found 2"),
        ([run(1, 1, ["left", "left", "right"])], "trial", None, "2 left, 1 right"),
        ([run(1, 1), run(2, 1)], "person", 1, "at least 2 folds"),
        ([run(1, 1), replace(run(2, 1), fingerprint="S001R1")], "person", None, "same samples"),
    ],
)
def test_an_impossible_split_says_what_was_found(runs, by, folds, words):
    with pytest.raises(InputError, match=words):
        split_runs(runs, by, folds)
