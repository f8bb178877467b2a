import numpy as np
import pytest

from bci_stream.adaptation.examples import Examples
from bci_stream.adaptation.temperature import _minimum, fit_temperature, softmax
from bci_stream.training.data.splits import hold_out


def examples_of(labels, people=0, runs=0, windows=3):
    """One trial a label."""
    columns = np.broadcast_arrays(labels, people, runs, np.arange(len(labels)))
    labels, people, runs, trials = (np.repeat(column, windows) for column in columns)
    return Examples(labels, labels, people, runs, trials, None, ("left", "right"))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("people", "groups", "description"), [(10, "people", "2 of 10 people"), (2, "runs", "4 of 20 runs")]
)
def test_whole_people_or_whole_runs_are_held_out(people, groups, description, seed):
    examples = examples_of([0, 1] * 40, np.repeat(range(people), 80 // people), np.repeat(range(20), 4))
    held_out, ids = hold_out(examples, seed), getattr(examples, groups)
    assert held_out.description == description
    assert not set(ids[held_out.rows]) & set(ids[~held_out.rows])


def test_a_single_run_gives_up_its_last_trials():
    examples = examples_of([0, 1] * 10)
    np.testing.assert_array_equal(hold_out(examples, 0).rows, examples.trials >= 16)


@pytest.mark.parametrize("seed", range(5))
def test_runs_of_one_class_each_leave_every_class_on_both_sides(seed):
    examples = examples_of([0, 0, 0, 1, 1], runs=range(5))
    rows = hold_out(examples, seed).rows
    assert set(examples.labels[rows]) == set(examples.labels[~rows]) == {0, 1}


def test_one_trial_a_class_is_never_split():
    assert hold_out(examples_of([0, 1], runs=[0, 1], windows=100), 0) is None


def test_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    true_logits = rng.normal(0, 1, (5000, 2))
    labels = (rng.random(5000) < softmax(true_logits)[:, 1]).astype(int)
    assert fit_temperature(4 * true_logits, labels, np.arange(len(labels))).factor == pytest.approx(
        1 / 4, rel=0.1
    )


def test_four_trials_all_right_do_not_make_a_model_certain():
    examples = examples_of([0, 1, 0, 1])
    logits = np.eye(2)[examples.labels]
    assert softmax(
        logits * fit_temperature(logits, examples.labels, examples.trials).factor
    ).max() == pytest.approx(5 / 6, abs=1e-3)


def test_large_logits_that_are_no_more_often_right_are_levelled_off():
    rng = np.random.default_rng(0)
    margins = rng.laplace(size=4000)
    labels = (rng.random(4000) < 0.5 + 0.3 * np.tanh(2 * margins)).astype(int)
    logits = np.column_stack([np.zeros(4000), margins])
    probabilities = softmax(fit_temperature(logits, labels, np.arange(len(labels))).apply(logits))
    assert probabilities.max() == pytest.approx(0.8, abs=0.03)
    assert (probabilities.argmax(axis=1) == logits.argmax(axis=1)).all()


@pytest.mark.parametrize("place", [-9, -2.5, 0.3, 9])
def test_the_search_for_a_temperature_finds_a_minimum_or_the_nearest_bound(place):
    found = _minimum(lambda x: np.cosh(x - place), -4, 3)
    assert found == pytest.approx(np.clip(place, -4, 3), abs=1e-5)
