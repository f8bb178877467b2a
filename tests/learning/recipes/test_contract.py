"""What every recipe promises."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from bci_stream.decoding.shipped import load_model
from bci_stream.devices.profile import load_profile
from bci_stream.learning.data.examples import cut_examples, features_of
from bci_stream.learning.learner import Learner
from bci_stream.learning.networks.keras_learner import KerasLearner
from bci_stream.learning.recipe import Overrides, all_recipes, get_recipe
from bci_stream.learning.temperature import softmax
from bci_stream.learning.training import fit_examples
from tests.learning.planted import PROFILE, TASK, planted_run, streamed_accuracy

every_recipe = pytest.mark.parametrize("recipe", all_recipes(), ids=lambda recipe: recipe.name)

EPOCHS = 6
SLOW_LEARNERS = {"cnn-gru": 25, "cnn-lstm": 25, "cnn3-lstm": 30, "short-window-cnn": 15}


@dataclass
class Watched:
    """Keeps what a learner fitted, to compare the file with."""

    learner: Learner
    fitted: list = field(default_factory=list)
    refit = False

    def fit(self, job):
        self.fitted.append(self.learner.fit(job))
        return self.fitted[-1]


@every_recipe
def test_trains_exports_streams_and_learns(recipe, tmp_path):
    own_s = recipe.preprocessing(PROFILE.channels).window_s
    overrides = Overrides(
        window_s=min(own_s, max(0.5, recipe.shortest_window_s)),
        channels=("C3", "Cz", "C4", "Fz", "POz"),
        epochs=SLOW_LEARNERS.get(recipe.name, EPOCHS),
    )
    preprocessing = recipe.preprocessing(PROFILE.channels, overrides)
    unseen = planted_run(9)
    train, test = (
        cut_examples(runs, preprocessing, tuple(TASK.split("-")), 0.1)
        for runs in ([planted_run(1), planted_run(2)], [unseen])
    )
    watched = Watched(recipe.learner)

    trained = fit_examples(train, replace(recipe, learner=watched), PROFILE, TASK, overrides, validate=False)
    trained.save(tmp_path / "model.onnx")
    model = load_model(str(tmp_path / "model.onnx"))

    inputs = features_of(test.windows, preprocessing)
    original = softmax(watched.fitted[-1].scores(inputs))
    np.testing.assert_allclose(model.probabilities(inputs), original, rtol=0, atol=1e-4)
    assert streamed_accuracy(model, unseen) > 0.8  # guessing gives a third


def build_network(recipe, preprocessing, classes):
    import keras

    shape = (1, *preprocessing.input_shape)
    inputs = features_of(np.random.default_rng(0).standard_normal(shape, np.float32), preprocessing)
    assert np.isfinite(inputs).all()
    if not isinstance(recipe.learner, KerasLearner):
        return None
    entry = keras.Input(inputs.shape[1:])
    return keras.Model(entry, recipe.learner.build(entry, classes, preprocessing))


@every_recipe
def test_takes_any_headset_down_to_one_channel_and_its_shortest_window(recipe):
    smallest = Overrides(window_s=recipe.shortest_window_s, channels=("C3",))
    shapes = [
        recipe.preprocessing(load_profile("emotiv").channels),
        recipe.preprocessing(PROFILE.channels, smallest),
        recipe.preprocessing(("ch1", "ch2")),
    ]
    for classes, preprocessing in enumerate(shapes, 2):
        if network := build_network(recipe, preprocessing, classes):
            assert network.output_shape[-1] == classes
            assert all(0 not in layer.output.shape for layer in network.layers)


@pytest.mark.parametrize(
    ("name", "device", "classes", "parameters"),
    [
        ("short-window-cnn", "bci2000", 2, 199_218),
        ("deep-cnn", "bciciv2a", 4, 5525 + 100 + 12_550 + 200 + 50_100 + 400 + 200_200 + 800 + 3204),
        ("cnn3-lstm", "bciciv2a", 4, 77_839),
    ],
)
def test_parameter_counts_are_the_papers(name, device, classes, parameters):
    recipe = get_recipe(name)
    network = build_network(recipe, recipe.preprocessing(load_profile(device).channels), classes)
    assert network.count_params() == parameters
