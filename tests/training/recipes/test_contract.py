"""What every recipe promises."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from bci_stream.adaptation.examples import Examples, cut_examples, features_of
from bci_stream.adaptation.temperature import softmax
from bci_stream.devices.profile import load_profile
from bci_stream.model.model import load_model
from bci_stream.training.data.augmentation import WINDOW_CHANGES
from bci_stream.training.learner import Job, Learner
from bci_stream.training.networks.keras_learner import KerasLearner
from bci_stream.training.recipe import Overrides, all_recipes, get_recipe
from bci_stream.training.training import fit_examples
from tests.training.planted import PROFILE, TASK, planted_run, streamed_accuracy

pytestmark = pytest.mark.slow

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
    *seen, unseen = runs = [planted_run(seed) for seed in (1, 2, 9)]
    if preprocessing.bands_hz[0][0] == 0:
        # With no high-pass, a run's first sample stays in as an offset, and here it holds a planted rhythm.
        for run in runs:
            run.recording.samples_uv[0] = 0
    train, test = (
        cut_examples(part, preprocessing, tuple(TASK.split("-")), 0.1) for part in (seen, [unseen])
    )
    watched = Watched(recipe.learner)

    trained = fit_examples(train, replace(recipe, learner=watched), PROFILE, TASK, overrides, validate=False)
    trained.save(tmp_path / "model.onnx")
    model = load_model(str(tmp_path / "model.onnx"))

    inputs = features_of(test.windows, preprocessing)
    original = softmax(watched.fitted[-1].scores(inputs))
    np.testing.assert_allclose(model.probabilities(inputs), original, rtol=0, atol=1e-4)
    assert streamed_accuracy(model, unseen) > 0.8  # guessing gives a third


def faint_signal_accuracy(recipe):
    """Where a fault in training shows: a faint signal, channels of unlike gain, and trials of one window."""
    overrides = Overrides(window_s=0.5, channels=("C3", "Cz", "C4", "Fz", "POz"), epochs=15)
    preprocessing = recipe.preprocessing(PROFILE.channels, overrides)

    def cut(seed, trials):
        cues = np.random.default_rng(seed).permutation(["rest", "left", "right"] * (trials // 3)).tolist()
        run = planted_run(seed, cues=cues, strength_uv=8, trial_s=1)
        examples = cut_examples([run], preprocessing, tuple(TASK.split("-")), 0.1)
        return replace(examples, windows=examples.windows * np.float32([1, 1, 1, 30, 30]))

    train, test = cut(1, 150), cut(2, 90)
    fitted = recipe.learner.fit(Job(train, epochs=overrides.epochs, augment=recipe.augment))
    return np.mean(fitted.scores(test.windows).argmax(axis=1) == test.labels)


def test_a_network_finds_a_faint_signal():
    assert faint_signal_accuracy(get_recipe("deep-cnn")) > 0.85


def build_network(recipe, preprocessing, classes):
    import keras

    window = np.random.default_rng(0).standard_normal((1, *preprocessing.input_shape), np.float32)
    entry = keras.Input(features_of(window, preprocessing).shape[1:])
    return keras.Model(entry, recipe.learner.build(entry, classes, preprocessing))


@every_recipe
def test_takes_unnamed_channels_or_a_single_one_at_its_shortest_window(recipe):
    smallest = Overrides(window_s=recipe.shortest_window_s, channels=("C3",))
    shapes = [
        recipe.preprocessing(PROFILE.channels, smallest),
        recipe.preprocessing(("ch1", "ch2"), Overrides(band_hz=(8, 30))),
    ]
    for classes, preprocessing in enumerate(shapes, 2):
        if isinstance(recipe.learner, KerasLearner):
            network = build_network(recipe, preprocessing, classes)
            assert network.output_shape[-1] == classes
            assert all(0 not in layer.output.shape for layer in network.layers)
            continue
        # The others are quick to fit. Each class is ten times as loud as the one before, and more sinusoidal.
        rng, ids = np.random.default_rng(0), np.arange(12 * classes)
        labels = ids % classes
        wave = np.sin(np.arange(preprocessing.input_shape[1]))[:, None]
        windows = rng.standard_normal((len(ids), *preprocessing.input_shape))
        windows = (windows + 3 * labels[:, None, None, None] * wave) * 10.0 ** labels[:, None, None, None]
        names = tuple("abc"[:classes])
        examples = Examples(windows.astype(np.float32), labels, 0 * ids, 0 * ids, ids, preprocessing, names)
        fitted = recipe.learner.fit(Job(examples.take(slice(9 * classes))))
        scores = fitted.scores(features_of(examples.windows[9 * classes :], preprocessing))
        assert np.mean(scores.argmax(axis=1) == labels[9 * classes :]) > 0.8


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


@pytest.mark.parametrize(
    ("names", "stated"),
    [
        ("short-window-cnn", {"epochs": 40, "batch_size": 128, "learning_rate": 1e-3}),
        ("deep-cnn", {"epochs": 50, "batch_size": 64, "learning_rate": 1e-3, "beta_2": 0.99}),
        ("cnn3-lstm", {"epochs": 200, "batch_size": 64, "learning_rate": 1e-3}),
        ("cnn4-lstm2", {"epochs": 150, "batch_size": 32, "learning_rate": 1e-3}),
        ("wavenet-gru grid3d-gru rnn", {"epochs": 100, "batch_size": 64, "learning_rate": 1e-3}),
        ("cnn4", {"learning_rate": 1e-3}),
        ("cnn-lstm cnn-gru cnn-bilstm", {"learning_rate": 5e-4}),
        ("features-dnn", {"epochs": 200, "patience": 30, "batch_size": 64, "learning_rate": 0.01}),
        ("features-ann", {"epochs": 200, "patience": 30, "batch_size": 32, "learning_rate": 0.01}),
        ("features-bilstm", {"epochs": 200, "patience": 30, "batch_size": 64}),
    ],
)
def test_schedules_are_the_papers(names, stated):
    for name in names.split():
        assert {setting: getattr(get_recipe(name).learner, setting) for setting in stated} == stated


@pytest.mark.parametrize("name", ["cnn-lstm", "cnn-gru"])
def test_a_slow_starter_outlasts_the_flat_start_of_its_loss(name):
    assert get_recipe(name).learner.patience > 87  # cnn-gru's, on 18 people's left/right at 8-30 Hz


def test_short_window_cnn_sees_slow_drift_as_its_paper_does():
    run = planted_run(1, strength_uv=0)
    drift_uv = np.linspace(0, 100, len(run.recording.samples_uv), dtype=np.float32)[:, None]
    run = replace(run, recording=replace(run.recording, samples_uv=run.recording.samples_uv + drift_uv))
    preprocessing = get_recipe("short-window-cnn").preprocessing(PROFILE.channels)
    assert cut_examples([run], preprocessing, tuple(TASK.split("-")), 1).windows[-1].mean() > 80


@pytest.mark.parametrize(
    "recipe", [r for r in all_recipes() if r.pools_pairs], ids=lambda recipe: recipe.name
)
def test_each_augmentation_survives_a_recipes_own_pooling(recipe):
    def pooled(windows):
        return windows.reshape(4, 1, -1, 2, 3).max(axis=3)

    windows = np.random.default_rng(0).standard_normal((4, 1, 20, 3), np.float32)
    for name in recipe.augment:
        assert not np.allclose(
            pooled(WINDOW_CHANGES[name](windows, np.random.default_rng(0))), pooled(windows)
        )
