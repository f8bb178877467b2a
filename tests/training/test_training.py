from dataclasses import replace

import numpy as np
import pytest

from bci_stream.adaptation.calibration import calibrate
from bci_stream.adaptation.describing import SEES_EYES
from bci_stream.adaptation.examples import cut_examples
from bci_stream.adaptation.graph import append_node
from bci_stream.errors import InputError
from bci_stream.model.model import make_model
from bci_stream.recordings.datasets.runs import Trial
from bci_stream.training import learner
from bci_stream.training.classical.csp import BandCsp
from bci_stream.training.data import augmentation
from bci_stream.training.networks import keras_learner
from bci_stream.training.recipe import Overrides, get_recipe
from bci_stream.training.training import train_model
from tests.training.planted import PROFILE, TASK, planted_run, streamed_accuracy

pytestmark = pytest.mark.slow

QUICK = Overrides(window_s=0.5, epochs=4)
RUNS = [planted_run(seed, person=f"P{seed}", credit="Made up.") for seed in range(3)]
NETWORK = get_recipe("features-ann")
LINEAR = get_recipe("csp-lda")


def windows_for(model, run):
    return cut_examples([run], model.info.preprocessing, model.info.classes, 0.25).windows


@pytest.fixture(scope="module")
def network():
    return train_model(RUNS, NETWORK, PROFILE, TASK, QUICK)


def test_a_model_says_what_it_learned_from_and_how_it_was_scored(network):
    (score,) = network.info.scores
    assert [run.fingerprint for run in network.info.learned_from] == [run.fingerprint for run in RUNS]
    assert network.info.credit == "Made up."
    assert "eye movements" in network.info.notes[0]
    assert score.trials == 12
    assert score.chance_high < score.balanced_accuracy
    assert "1 of 3 people" in score.method
    assert "chose the stopping epoch" in score.method


def test_the_seed_decides_the_model(network):
    same, other = (train_model(RUNS, NETWORK, PROFILE, TASK, QUICK, seed=seed) for seed in (0, 1))
    windows = windows_for(network, planted_run(9))
    np.testing.assert_array_equal(same.classify(windows), network.classify(windows))
    assert not np.allclose(other.classify(windows), network.classify(windows))


def test_features_too_large_to_keep_give_the_same_scores(network, monkeypatch):
    examples = cut_examples(RUNS, network.info.preprocessing, network.info.classes, 0.25)
    kept = learner.Inputs(examples).scored_by(network.probabilities)
    monkeypatch.setattr(learner, "KEPT_BYTES", 0)
    np.testing.assert_allclose(learner.Inputs(examples).scored_by(network.probabilities), kept, atol=1e-6)


def test_noise_stops_early_scores_near_chance_and_stays_unsure(capsys):
    runs = [planted_run(seed, strength_uv=0, cues=("rest", "left", "right") * 8) for seed in range(2)]
    recipe = replace(NETWORK, learner=replace(NETWORK.learner, patience=2))
    model = train_model(runs, recipe, PROFILE, TASK, Overrides(window_s=0.5), progress=True)
    assert int(capsys.readouterr().err.split("epoch ")[-1].split()[0]) < 30
    assert "guessing" in model.warnings()[0]
    assert model.classify(windows_for(model, planted_run(9, strength_uv=0))).max(axis=1).mean() < 0.45


@pytest.mark.parametrize("name", ["csp-lda", "tangent-lr", "features-knn", "features-dnn"])
def test_a_common_class_is_not_favoured(name):
    runs = [planted_run(1, strength_uv=0, cues=("left", "left", "left", "left", "right") * 20)]
    model = train_model(runs, get_recipe(name), PROFILE, "left-right", replace(QUICK, channels=("C3", "C4")))
    unseen = planted_run(9, strength_uv=0, cues=("left", "right") * 20)
    said_left = model.classify(windows_for(model, unseen)).argmax(axis=1) == 0
    assert 0.25 < said_left.mean() < 0.72  # left is 80% of the training set


def test_augmentation_never_sees_held_out_windows(monkeypatch):
    seen = []
    monkeypatch.setitem(
        augmentation.WINDOW_CHANGES, "noise", lambda windows, rng: seen.append(windows) or windows
    )
    model = train_model(RUNS[:1], NETWORK, PROFILE, TASK, replace(QUICK, augment=("noise",)))
    examples = cut_examples(RUNS[:1], model.info.preprocessing, model.info.classes, NETWORK.hop_s)
    changed = {window.tobytes() for window in np.concatenate(seen)}
    assert "the last 3 of 12 trials" in model.info.scores[0].method
    assert set(examples.trials[[window.tobytes() in changed for window in examples.windows]]) == set(range(9))


def test_gradient_augmentation_adds_only_inputs_that_fool_the_network(network):
    from bci_stream.training.networks.fit_loop import _Adversary
    from bci_stream.training.networks.network import Network

    batch = np.random.default_rng(0).standard_normal((200, 36), np.float32)
    fresh = Network(NETWORK.learner, batch, 3, network.info.preprocessing, 0)
    extended, labels = _Adversary(fresh, ("fgsm", "gnaa")).extend(batch, fresh.scores(batch).argmax(axis=1))
    assert 220 < len(extended) < 600
    assert (fresh.scores(extended[200:]).argmax(axis=1) != labels[200:]).all()


def test_fine_tuning_starts_from_the_stored_weights_and_adds_to_the_record(network):
    frozen = replace(NETWORK, learner=replace(NETWORK.learner, learning_rate=0.0))
    new = [planted_run(7, person="New", credit="Also made up.")]
    tuned = train_model(new, frozen, PROFILE, TASK, Overrides(epochs=1), start_from=network)
    before, after = map(keras_learner.unpack_weights, (network, tuned))
    for old, kept in zip(before[:4], after[:4], strict=True):  # the scaling and the first layer
        np.testing.assert_array_equal(kept, old)
    assert [run.person for run in tuned.info.learned_from] == ["P0", "P1", "P2", "New"]
    assert tuned.info.credit == "Made up.\nAlso made up."
    assert "already learned" not in tuned.info.scores[0].method


def test_fine_tuning_learns_a_person_who_differs(network):
    def swapped(run):
        other = {"left": "right", "right": "left", "rest": "rest"}
        return replace(run, trials=tuple(Trial(t.onset_s, t.duration_s, other[t.label]) for t in run.trials))

    tuned = train_model([swapped(RUNS[0])], NETWORK, PROFILE, TASK, Overrides(epochs=40), start_from=network)
    unseen = swapped(planted_run(9))
    assert streamed_accuracy(network, unseen) < 0.5 < 0.8 < streamed_accuracy(tuned, unseen)
    assert "already learned" in tuned.info.scores[0].method


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ("{", "cannot be read"),
        ('{"format": 2}', "format 2"),
        (keras_learner.pack_weights([np.ones(3)])[keras_learner.WEIGHTS_KEY], "do not fit"),
    ],
)
def test_damaged_weights_are_refused(network, stored, message):
    proto = network.proto()
    next(entry for entry in proto.metadata_props if entry.key == keras_learner.WEIGHTS_KEY).value = stored
    with pytest.raises(InputError, match=message):
        train_model(RUNS, NETWORK, PROFILE, TASK, start_from=make_model(proto, network.info))


def test_fine_tuning_keeps_the_models_shape(network):
    with pytest.raises(InputError, match="Leave out --window"):
        train_model(RUNS, NETWORK, PROFILE, TASK, QUICK, start_from=network)
    with pytest.raises(InputError, match="not csp-lda"):
        train_model(RUNS, LINEAR, PROFILE, TASK, start_from=network)


def test_a_classical_recipe_is_refitted_and_has_no_gradients():
    model = train_model(RUNS, LINEAR, PROFILE, TASK, QUICK)
    assert "fitted again" in model.info.scores[0].method
    with pytest.raises(InputError, match="not a network"):
        train_model(RUNS, LINEAR, PROFILE, TASK, start_from=model)
    with pytest.raises(InputError, match="gradients"):
        train_model(RUNS, LINEAR, PROFILE, TASK, replace(QUICK, augment=("fgsm",)))


@pytest.mark.parametrize(
    "name", ["csp-lda", "fbcsp", "features-forest", "features-knn", "rocket", "tangent-lr"]
)
def test_two_classes_export_too(name):
    runs = [planted_run(1, cues=("left", "right") * 5, strength_uv=15)]
    model = train_model(runs, get_recipe(name), PROFILE, "left-right", QUICK)
    assert streamed_accuracy(model, planted_run(9, cues=("left", "right") * 4, strength_uv=15)) > 0.85


def test_an_export_that_differs_is_refused():
    class Distorting:
        refit = False

        def fit(self, job):
            fitted = LINEAR.learner.fit(job)
            return replace(fitted, export=lambda: append_node(fitted.export(), "Mul", 1.01))

    with pytest.raises(InputError, match="export differs"):
        train_model(RUNS, replace(LINEAR, learner=Distorting()), PROFILE, TASK, QUICK)


def test_nothing_to_hold_out_gives_no_score():
    model = train_model([planted_run(1, cues=("left", "right"))], LINEAR, PROFILE, "left-right", QUICK)
    assert model.info.scores == ()
    assert "surer than it should be" in " ".join(model.warnings())


def test_a_class_without_windows_is_named():
    with pytest.raises(InputError, match="0 rest"):
        train_model([planted_run(1, cues=("left", "right"))], LINEAR, PROFILE, TASK, QUICK)


@pytest.mark.parametrize(("band_hz", "warns"), [((4, 30), True), ((8, 30), False)])
def test_a_model_that_sees_below_7_hz_still_warns_of_the_eyes_once_calibrated(band_hz, warns):
    model = train_model(RUNS[:1], LINEAR, PROFILE, TASK, replace(QUICK, band_hz=band_hz))
    calibrated = calibrate(model, RUNS[1:]).model
    assert [SEES_EYES in each.warnings() for each in (model, calibrated)] == [warns, warns]


def test_csp_finds_pyriemanns_filters():
    from pyriemann.spatialfilters import CSP

    rng = np.random.default_rng(0)
    labels = np.arange(60) % 2
    gains = np.array([[3, 1, 1, 1], [1, 1, 1, 3]])[labels][:, None, None]
    windows = (rng.standard_normal((60, 1, 200, 4)) * gains) @ (np.eye(4) + rng.normal(0, 0.2, (4, 4)))
    matrices = np.array([w.T @ w / np.sum(w**2) for w in windows[:, 0]])
    theirs = CSP(2).fit(matrices, labels).filters_
    ours = BandCsp(pairs=1).fit(windows, labels).filters_[0]
    cosines = np.abs(theirs @ ours) / np.outer(np.linalg.norm(theirs, axis=1), np.linalg.norm(ours, axis=0))
    assert cosines.max(axis=1).min() > 0.999
