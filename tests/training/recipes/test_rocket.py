from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from bci_stream.adaptation.examples import cut_examples
from bci_stream.adaptation.temperature import class_weights
from bci_stream.training.learner import Job
from bci_stream.training.recipe import Overrides, get_recipe
from bci_stream.training.recipes.rocket import PENALTIES, held_out_errors
from tests.training.planted import PROFILE, TASK, planted_run

TRIALS = np.arange(24).repeat(5)
LABELS = np.array([0, 0, 1, 2])[TRIALS % 4]


def overlapping(features):
    """The windows of a trial are nearly the same, and hold a trace of its class."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(24, features))[TRIALS] + 0.1 * rng.normal(size=(3, features))[LABELS]
    return shared + 0.05 * rng.normal(size=shared.shape)


@pytest.mark.parametrize("features", [10, 300])
def test_the_errors_are_those_of_fitting_again_without_each_trial(features):
    inputs, targets, weights = overlapping(features), 2 * np.eye(3)[LABELS] - 1, class_weights(LABELS)[LABELS]
    error = 0
    for out in (trial == TRIALS for trial in range(24)):
        ridge = Ridge(PENALTIES[6]).fit(inputs[~out], targets[~out], weights[~out])
        error += weights[out] @ np.square(ridge.predict(inputs[out]) - targets[out]).sum(axis=1)
    assert held_out_errors(inputs, LABELS, TRIALS)[6] == pytest.approx(error)


def test_rocket_is_not_led_to_the_least_penalty_by_overlapping_windows():
    recipe = get_recipe("rocket")
    preprocessing = recipe.preprocessing(PROFILE.channels, Overrides(window_s=1.5))
    noise = cut_examples([planted_run(0, strength_uv=0)], preprocessing, tuple(TASK.split("-")), 0.1)

    def penalty(examples):
        pipeline = recipe.learner.build(3, 0)
        replace(recipe.learner, build=lambda *_: pipeline).fit(Job(examples, augment=recipe.augment))
        return pipeline[-1].alpha

    assert penalty(replace(noise, trials=np.arange(len(noise)))) < 100 and penalty(noise) > 10_000
