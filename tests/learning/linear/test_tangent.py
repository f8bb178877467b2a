import numpy as np
import pytest
from scipy.linalg import logm
from sklearn.linear_model import Ridge

from bci_stream.devices.profile import load_profile
from bci_stream.learning.linear.tangent import RIDGE, TARGET, TangentSpace, covariances, matrix_log

CHANNELS = load_profile("bci2000").channels[:21]
LABELS = np.arange(90) % 3


def planted_windows(scale=1.0):
    windows = np.random.default_rng(0).standard_normal((90, 2, 160, 21), np.float32)
    windows[np.arange(90), :, :, 5 * LABELS] *= 1.5
    return windows * scale


def test_matrix_log_follows_the_true_logarithm():
    matrices = covariances(planted_windows()[:5, 0]).astype(float)
    ours = matrix_log(matrices, np.eye(21)) - matrix_log(np.eye(21), np.eye(21))
    assert np.corrcoef(ours.ravel(), np.ravel([logm(matrix) for matrix in matrices]))[0, 1] > 0.99


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_matrix_log_is_finite_for_any_covariance(scale):
    assert np.isfinite(matrix_log(covariances(planted_windows(scale)[:2, :, :3]), np.eye(21))).all()


@pytest.mark.parametrize(("aligned", "scale"), [(True, 1), (False, 30)])
def test_evidence_is_scikit_learns_ridge_fit(aligned, scale):
    windows = planted_windows(scale)
    space = TangentSpace(windows, CHANNELS, aligned=aligned)
    evidence = space.evidence(*space.fit(LABELS, np.zeros((90, 3))))
    ridge = Ridge(RIDGE * 21**0.5 * 90).fit(space.features, TARGET * (np.eye(3)[LABELS] - 1 / 3))
    np.testing.assert_allclose(evidence.logits(windows), ridge.predict(space.features), atol=2e-3)

    narrow = evidence.narrowed(6, windows)
    assert narrow.filters.shape == (2, 21, 6)
    assert np.mean(narrow.logits(windows).argmax(axis=1) == LABELS) > 0.95
