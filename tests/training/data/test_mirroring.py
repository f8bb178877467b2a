from dataclasses import replace

import numpy as np
import pytest

from bci_stream.adaptation.examples import Examples, cut_examples
from bci_stream.model.info import Preprocessing
from bci_stream.training.data.augmentation import Mirror
from bci_stream.training.learner import Job
from bci_stream.training.networks import beside_linear
from bci_stream.training.recipe import Overrides, get_recipe
from tests.training.planted import PROFILE, SITES, TASK, planted_run

pytestmark = pytest.mark.slow

LOUD_AT = {"rest": "Cz", "left": "C4", "right": "C3"}


def examples(channels=("C3", "Cz", "F4", "C4", "F3"), classes=tuple(LOUD_AT), people=3):
    ids = np.arange(300)
    windows, labels = np.zeros((len(ids), 1, 4, len(channels)), np.float32), ids % len(classes)
    settings = Preprocessing(channels=channels, bands_hz=((8, 30),), rate_hz=80, window_s=0.05)
    return Examples(windows, labels, ids % people, ids, ids, settings, classes)


def test_a_mirrored_window_is_a_true_example_of_its_new_label():
    batch = examples()
    site = np.array([batch.preprocessing.channels.index(LOUD_AT[name]) for name in batch.classes])
    batch.windows[np.arange(len(batch)), :, :, site[batch.labels]] = 1
    before = replace(batch, windows=batch.windows.copy())
    mirrored = Mirror.of(batch).half_the_time(batch, np.random.default_rng(0))
    np.testing.assert_array_equal(mirrored.windows[:, 0, 0].argmax(axis=1), site[mirrored.labels])
    changed = mirrored.labels != batch.labels
    assert not changed[batch.labels == 0].any()
    assert changed[batch.labels > 0].mean() == pytest.approx(0.5, abs=0.1)
    np.testing.assert_array_equal(batch.windows, before.windows)


@pytest.mark.parametrize(
    "change",
    [
        {"people": 2},
        {"channels": ("C3", "Cz", "C4", "F3")},
        {"channels": ("ch1", "ch2")},
        {"classes": ("rest", "right")},
        {"classes": ("rest", "active")},
    ],
)
def test_nothing_is_mirrored_without_an_opposite_or_for_few_people(change):
    assert Mirror.of(examples(**change)) is None


@pytest.mark.parametrize("name", ["linear", "cnn"])
def test_what_the_right_hand_teaches_holds_for_the_left(name, monkeypatch):
    """Its left trials show on the midline, so only mirrored right trials can teach it that C4 means left."""
    monkeypatch.setattr(beside_linear, "NETWORK_WEIGHT", 1)  # or the linear model would cover for the network
    recipe = get_recipe(name)
    preprocessing = recipe.preprocessing(PROFILE.channels, Overrides(window_s=1))

    def cut(runs):
        return cut_examples(runs, preprocessing, tuple(TASK.split("-")), 0.1)

    test = cut([planted_run(9)])
    monkeypatch.setitem(SITES, "left", "POz")
    train = cut([planted_run(seed, person=f"P{seed}") for seed in range(3)])
    labels = recipe.learner.fit(Job(train, epochs=60)).scores(test.windows).argmax(axis=1)
    assert np.mean(labels == test.labels) > 0.9


def test_a_linear_model_of_several_people_answers_a_mirrored_window_with_the_other_hand():
    recipe, classes = get_recipe("linear"), tuple(TASK.split("-"))
    runs = [planted_run(seed, person=f"P{seed}", strength_uv=1) for seed in range(3)]
    train = cut_examples(runs, recipe.preprocessing(PROFILE.channels, Overrides(window_s=1)), classes, 0.5)
    mirror, scores = Mirror.of(train), recipe.learner.fit(Job(train)).scores
    mirrored = scores(train.windows[..., mirror.channels])[:, mirror.classes]
    np.testing.assert_allclose(mirrored, scores(train.windows), atol=1e-3)
