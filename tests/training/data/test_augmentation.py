import numpy as np
import pytest

from bci_stream.adaptation.examples import Examples
from bci_stream.training.data import augmentation

WINDOWS = np.random.default_rng(0).normal(0, 10, (200, 1, 101, 3)).astype(np.float32)
EVEN, ODD = WINDOWS[:, :, 0:100:2], WINDOWS[:, :, 1:100:2]


def changed(name):
    result = augmentation.WINDOW_CHANGES[name](WINDOWS, np.random.default_rng(1))
    assert (result.shape, result.dtype) == (WINDOWS.shape, np.float32)
    return result


def pooled(name):
    result = changed(name)
    np.testing.assert_array_equal(result[:, :, 0:100:2], result[:, :, 1:100:2])
    return result[:, :, 0:100:2]


def test_noise_is_half_a_microvolt_on_ten():
    assert (changed("noise") - WINDOWS).std() == pytest.approx(0.5, rel=0.03)


def test_max_pool_holds_the_larger_of_each_pair():
    np.testing.assert_array_equal(pooled("max-pool"), np.maximum(EVEN, ODD))


def test_average_holds_each_pairs_mean_with_a_little_noise():
    assert 0.3 < (pooled("average") - (EVEN + ODD) / 2).std() < 0.4


def test_subsample_takes_the_even_or_the_odd_samples():
    even, odd = ((pooled("subsample") - half).std(axis=(1, 2, 3)) < 1 for half in (EVEN, ODD))
    assert (even ^ odd).all()
    assert 0.35 < even.mean() < 0.65


def test_gradient_steps_have_their_closed_forms():
    gradients = np.array([[3e-20, -4e-20], [0, 0]], np.float32)
    np.testing.assert_allclose(augmentation.gradient_sign(gradients), [[0.05, -0.05], [0, 0]])
    expected = 0.05 * np.sqrt(2) * np.array([[0.6, -0.8], [0, 0]])
    np.testing.assert_allclose(augmentation.gradient_norm(gradients), expected, rtol=1e-6)


def test_a_batch_is_partly_changed_and_its_source_is_left_alone():
    ids = np.arange(len(WINDOWS))
    batch = Examples(WINDOWS.copy(), ids, ids, ids, ids, None, ())
    result = augmentation.augment_windows(batch, ("noise", "max-pool", "average"), np.random.default_rng(0))
    np.testing.assert_array_equal(batch.windows, WINDOWS)
    assert (result.windows == WINDOWS).all(axis=(1, 2, 3)).mean() == pytest.approx(1 / 4, abs=0.1)
