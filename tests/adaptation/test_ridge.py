import numpy as np
import pytest

from bci_stream.adaptation.linear_model import anchored_bands, emphasised, tangent_space
from bci_stream.adaptation.ridge import DualRidge


@pytest.mark.parametrize("width", [20, 400])
def test_a_held_out_prediction_is_that_of_a_fit_without_the_fold(width):
    from sklearn.linear_model import Ridge

    generator = np.random.default_rng(0)
    features = generator.normal(size=(301, width)).astype(np.float32)
    targets = features[:, :2] + generator.normal(size=(301, 2))
    weights = np.where(np.arange(301) % 3, generator.uniform(0.2, 1, 301), 1e-7)  # some are only scored
    weights /= weights.sum()
    predicted, left_out = np.arange(301) < 30, np.arange(301) < 40
    ridge = DualRidge(features, weights)
    coefficients, held_out = ridge.solve(targets, 0.3, [(predicted, left_out)])

    def reference(rows):
        return Ridge(0.3).fit(features[rows], targets[rows], weights[rows]).predict(features)

    np.testing.assert_allclose(held_out[predicted], reference(~left_out)[predicted], atol=0.01)
    np.testing.assert_allclose(ridge.head(coefficients).scores(features), reference(slice(None)), atol=0.01)


def test_emphasis_can_be_moved_from_the_features_to_the_weights():
    space = tangent_space(anchored_bands(["C3", "Cz", "C4"]))
    features, weights = np.random.default_rng(0).normal(size=(2, 3, space.size))
    np.testing.assert_allclose(
        emphasised(features, space) @ weights.T, features @ emphasised(weights, space).T
    )
