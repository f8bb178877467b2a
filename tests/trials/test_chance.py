import numpy as np
import pytest
from scipy.stats import binom

from bci_stream.trials.metrics import chance_range


@pytest.mark.parametrize(("each", "classes"), [(5, 2), (20, 2), (10, 4), (400, 2), (15, 3)])
def test_equal_classes_give_the_binomial_range(each, classes):
    trials = each * classes
    expected = binom.ppf([0.025, 0.975], trials, 1 / classes) / trials
    assert chance_range([each] * classes) == pytest.approx(expected, abs=1e-4)


def test_unequal_classes_match_simulated_guessing():
    counts = np.array([9, 70, 31])
    guessed = (np.random.default_rng(0).binomial(counts, 1 / 3, (200_000, 3)) / counts).mean(axis=1)
    assert chance_range(counts.tolist()) == pytest.approx(np.quantile(guessed, [0.025, 0.975]), abs=0.003)


@pytest.mark.parametrize("counts", [[], [0, 0], [1, 1], [1, 0]])
def test_next_to_no_trials_prove_nothing(counts):
    assert chance_range(counts) == (0, 1)
