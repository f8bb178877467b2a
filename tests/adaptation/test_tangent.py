import numpy as np
import pytest
from scipy.linalg import logm
from sklearn.linear_model import Ridge

from bci_stream.adaptation.derived import derive_model
from bci_stream.adaptation.graph import Base, append_node, base_logits, linear_graph
from bci_stream.adaptation.linear_model import Head, LinearModel, TangentSpace, anchored_bands, tangent_space
from bci_stream.adaptation.ridge import DualRidge, fit_ridge
from bci_stream.adaptation.temperature import softmax
from bci_stream.devices.positions import mirror
from bci_stream.devices.profile import load_profile
from bci_stream.dsp.covariance import covariances, matrix_log
from bci_stream.model.model import make_model

RANDOM = np.random.default_rng(0)
FEATURES, TARGETS = RANDOM.standard_normal((60, 90), np.float32) + 1, RANDOM.normal(size=(60, 2))
WEIGHTS = RANDOM.dirichlet(np.full(60, 5))


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape, np.float32)


def test_matrix_log_follows_the_true_logarithm():
    matrices = covariances(noise(5, 160, 21) * np.linspace(0.7, 1.5, 21))
    ours = matrix_log(matrices) - matrix_log(np.eye(21))
    assert np.corrcoef(ours.ravel(), np.ravel([logm(matrix) for matrix in matrices]))[0, 1] > 0.99


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_matrix_log_is_finite_for_any_covariance(scale):
    assert np.isfinite(matrix_log(covariances(scale * noise(2, 3, 21)))).all()


def test_both_ridge_fits_are_scikit_learns():
    expected = Ridge(0.5).fit(FEATURES, TARGETS, WEIGHTS).predict(noise(9, 90))
    dual = DualRidge(FEATURES, WEIGHTS)
    for head in (fit_ridge(FEATURES, TARGETS, WEIGHTS, 0.5), dual.head(dual.solve(TARGETS, 0.5, [])[0])):
        np.testing.assert_allclose(head.scores(noise(9, 90)), expected, atol=0.01)


def test_a_held_out_prediction_is_that_of_a_fit_without_the_rows_left_out():
    predicted, left_out = np.arange(60) < 10, np.arange(60) < 15
    held_out = DualRidge(FEATURES, WEIGHTS).solve(TARGETS, 0.5, [(predicted, left_out)])[1]
    without = Ridge(0.5).fit(FEATURES[15:], TARGETS[15:], WEIGHTS[15:])
    np.testing.assert_allclose(held_out[:10], without.predict(FEATURES[:10]), atol=0.01)


@pytest.mark.parametrize("device", ["balert", "bci2000"])
def test_mirrored_weights_read_mirrored_signal_alike(device):
    channels = load_profile(device).channels
    space, opposites = (
        tangent_space(anchored_bands(channels)),
        np.array([channels.index(mirror(c)) for c in channels]),
    )
    windows, weights = noise(4, 5, 320, len(channels)), noise(space.size)
    seen = space.features(windows[..., opposites]) @ space.mirrored(weights, opposites)
    np.testing.assert_allclose(seen, space.features(windows) @ weights, atol=0.1)
    assert np.abs(seen - space.features(windows[..., opposites]) @ weights).max() > 1


@pytest.mark.parametrize("own_filters", [False, True])
def test_the_graph_adds_the_linear_model_to_each_output_of_its_base(own_filters):
    base = derive_model(load_profile("balert"), "left-right")
    settings = base.info.preprocessing
    space = TangentSpace(0.4 * noise(5, 9, 6), 2) if own_filters else tangent_space(settings)
    heads = [Head(0.05 * noise(outputs, space.size), noise(outputs)) for outputs in (2, 1, 4)]
    graph = linear_graph(LinearModel(space, *heads), settings, Base(base.proto(), 0.7, 0.3))
    windows = noise(7, *settings.input_shape)
    joined, before = (
        make_model(append_node(graph, "Softmax", axis=-1), base.info).read(windows),
        base.read(windows),
    )

    logits, activity, trial = (head.scores(space.features(windows)) for head in heads)
    expected = softmax(0.7 * base_logits(before.probabilities) + logits)
    np.testing.assert_allclose(joined.probabilities, expected, atol=1e-4)
    np.testing.assert_allclose(joined.activity, 0.3 * before.activity + activity, atol=1e-3)
    np.testing.assert_allclose(joined.trial, 0.7 * before.trial + trial, atol=1e-3)
    # The logarithms are the costly part, and are shared where the filters are the same.
    assert sum(node.op_type == "Sqrt" for node in graph.graph.node) == 1 + own_filters
