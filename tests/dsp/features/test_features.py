"""Each feature against a library, a plain loop or a closed form."""

import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import interpolate, signal, stats

from bci_stream.dsp.features import anchored_stft, build_feature, head_map, power_entropy, rocket
from bci_stream.errors import InputError
from bci_stream.training.recipe import get_recipe
from bci_stream.training.recipes._four_class import CHANNELS

POSITIONS = [[-1.0, 0.0], [0.5, 0.5], [0.2, -0.7]]
OPTIONS = {
    "anchored-stft": {},
    "electrode-grid": {"positions": POSITIONS},
    "head-map": {"positions": POSITIONS},
    "power-entropy": {},
    "rocket": {"kernels": 20},
    "tangent": {},
}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, np.float32)


def sine(hz, samples, rate_hz):
    return np.sin(2 * np.pi * hz * np.arange(samples) / rate_hz)


def test_band_powers_equal_filtering_with_scipy():
    series = noise(300).astype(float)
    filters = [
        signal.firwin(257, band, pass_zero=False, window=("kaiser", power_entropy.KAISER_BETA), fs=256)
        for band in ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 100))
    ]
    expected = [np.sum(np.convolve(series, taps) ** 2) / 300 for taps in filters]
    np.testing.assert_allclose(power_entropy.band_powers(series, 256), expected, rtol=1e-9)


def test_theta_beta_is_the_squared_ratio_of_amplitudes():
    powers = power_entropy.band_powers(3 * sine(6, 4096, 256) + sine(20, 4096, 256), 256)
    assert powers[1] == pytest.approx(9 / 2, rel=0.03)
    assert power_entropy.theta_beta_ratio(powers) == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize("rounded", [False, True], ids=["distinct", "ties"])
def test_sample_and_multiscale_entropy_equal_counting_pairs(scale, rounded):
    series = np.cumsum(noise(200).astype(float))
    series = series.round() if rounded else series
    coarse = [np.mean(series[i : i + scale]) for i in range(0, 200 - scale + 1, scale)]
    tolerance = 0.2 * series.std()

    def matches(length):
        starts = combinations(range(len(coarse) - 2), 2)
        return sum(
            all(abs(coarse[i + k] - coarse[j + k]) <= tolerance for k in range(length)) for i, j in starts
        )

    assert power_entropy.sample_entropy(series, scale) == pytest.approx(math.log(matches(2) / matches(3)))


def test_entropies_of_white_noise_have_their_closed_forms():
    series = noise(4000)
    assert power_entropy.sample_entropy(series) == pytest.approx(-math.log(math.erf(0.1)), rel=0.02)
    assert power_entropy.sample_entropy(series, 4) == pytest.approx(-math.log(math.erf(0.2)), rel=0.04)
    assert power_entropy.dispersion_entropy(series) == pytest.approx(math.log(9), rel=0.01)


def test_sample_entropy_without_a_match_is_its_upper_bound():
    assert power_entropy.sample_entropy(np.arange(10.0)) == pytest.approx(math.log(8 * 7 / 2))


def test_dispersion_entropy_equals_counting_patterns():
    series = np.cumsum(noise(200).astype(float))
    classes = np.round(3 * stats.norm.cdf(series, series.mean(), series.std()) + 0.5)
    expected = stats.entropy(list(Counter(pairwise(classes)).values()))
    assert power_entropy.dispersion_entropy(series) == pytest.approx(expected)


def test_four_channels_give_36_features_channel_by_channel():
    windows = noise(2, 1, 512, 4)
    features = build_feature("power-entropy", {}, 256)(windows)
    series = windows[1, 0, :, 2].astype(float)
    powers = power_entropy.band_powers(series, 256)
    entropies = (
        power_entropy.sample_entropy(series),
        power_entropy.dispersion_entropy(series),
        power_entropy.sample_entropy(series, 4),
    )
    assert features.shape == (2, 36)
    np.testing.assert_allclose(features[1, 18:27], [*powers, powers[1] / powers[3], *entropies], rtol=1e-5)


def test_anchored_stft_equals_scipys():
    windows = noise(1, 1, 500, 2)
    images = build_feature("anchored-stft", {}, 250)(windows)
    assert images.shape == (1, 5, 63, 2 * 44)
    bins = np.rint(anchored_stft.FREQUENCIES_HZ * 21).astype(int)  # all are multiples of 1/21 Hz
    for image, length in zip(images[0], (16, 32, 64, 128, 256), strict=True):
        stft = signal.ShortTimeFFT(
            signal.get_window("hann", length), 8, 250, mfft=250 * 21, scale_to="magnitude"
        )
        expected = 2 * np.abs(stft.stft(windows[0, 0, :, 1], p0=0, p1=63))[bins].T
        np.testing.assert_allclose(image[:, 44:], expected, atol=1e-5)


def test_band_amplitudes_of_a_sine():
    # A Hann taper spreads amplitude 4 over three of the alpha band's four bins: 2, 4 and 2.
    amplitudes = head_map.band_amplitudes(4 * sine(10, 128, 128)[None, :, None], 128)
    np.testing.assert_allclose(amplitudes.ravel(), [0, 2, 0], atol=1e-9)


def test_head_map_equals_scipys_interpolation_with_the_nose_up():
    windows = noise(1, 1, 128, 3)
    amplitudes = head_map.band_amplitudes(windows[:, 0], 128)[0]
    pixels = [(x, y) for y in np.linspace(1, -1, 28) for x in np.linspace(-1, 1, 28)]
    expected = interpolate.RBFInterpolator(POSITIONS, amplitudes.T, kernel="linear")(pixels)
    image = build_feature("head-map", OPTIONS["head-map"], 128)(windows)
    np.testing.assert_allclose(image, expected.reshape(1, 28, 28, 3), atol=1e-6)


def test_the_grid_lays_22_electrodes_out_as_on_the_head():
    feature = get_recipe("grid3d-gru").preprocessing(CHANNELS).feature
    numbers = np.arange(1, 23, dtype=np.float32).reshape(1, 1, 1, 22)
    assert build_feature(feature.name, feature.options, 250)(numbers)[0, 0, :, :, 0].tolist() == [
        [0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 0],
        [0, 2, 3, 4, 5, 6, 0],
        [7, 8, 9, 10, 11, 12, 13],
        [0, 14, 15, 16, 17, 18, 0],
        [0, 0, 19, 20, 21, 0, 0],
        [0, 0, 0, 22, 0, 0, 0],
    ]


def test_channels_that_share_a_cell_are_averaged():
    grid = build_feature("electrode-grid", {"positions": [[1, 0], [0.95, 0]]}, 250)
    assert grid(np.array([[[[2.0, 4.0]]]]))[0, 0, 3, 6, 0] == 3


def test_rocket_equals_one_convolution_a_kernel():
    windows = noise(2, 1, 200, 3)
    features = build_feature("rocket", {"kernels": 60, "seed": 4, "pool": 2}, 250)(windows)
    series = stats.zscore(np.maximum(windows[1, 0, ::2], windows[1, 0, 1::2]))
    expected = []
    for weights, bias, dilation, padded in rocket.draw_kernels(60, 4, 100, 3):
        dilated = np.zeros(((len(weights) - 1) * dilation + 1, 3))
        dilated[::dilation] = weights
        mode = "same" if padded else "valid"
        response = bias + sum(np.correlate(series[:, c], dilated[:, c], mode) for c in range(3))
        expected += [np.mean(response > 0), response.max()]
    np.testing.assert_allclose(features[1], expected, atol=1e-4)


def test_rocket_kernels_stay_as_saved_models_know_them():
    kernels = rocket.draw_kernels(3, 0, 400, 22)
    assert [(len(k.weights), k.dilation, k.padded) for k in kernels] == [
        (11, 5, False),
        (11, 2, True),
        (9, 30, True),
    ]
    assert np.abs(kernels[-1].weights).sum() + kernels[-1].bias == pytest.approx(9.144857)


def test_tangent_vectors_equal_pyriemanns():
    from pyriemann.estimation import Shrinkage
    from pyriemann.tangentspace import TangentSpace

    windows = noise(3, 1, 100, 4) * np.float32([1, 2, 3, 4])
    plain = np.array([window.T.astype(float) @ window / 100 for window in windows[:, 0]])
    expected = TangentSpace().fit(np.eye(4)[None]).transform(Shrinkage(0.1).fit_transform(plain))
    np.testing.assert_allclose(build_feature("tangent", {"shrinkage": 0.1}, 80)(windows), expected, atol=1e-6)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_window_gives_the_same_finite_features_alone_as_in_a_batch(name):
    feature, windows = build_feature(name, OPTIONS[name], 128), noise(20, 1, 128, 3)
    windows[0] = 0
    together = feature(windows)
    assert together.dtype == np.float32
    assert np.isfinite(together).all()
    np.testing.assert_allclose(feature(windows[17:18]), together[17:18], atol=1e-5)
    assert feature(windows[:0]).shape == (0, *together.shape[1:])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("entropy", {}),
        ("tangent", {"colour": 1}),
        ("tangent", {"shrinkage": "much"}),
        ("rocket", {"kernels": 10**9}),
        ("head-map", {"positions": [1, 2]}),
        ("head-map", {"positions": [[0, 1]]}),
        ("power-entropy", {"scale": 100}),
    ],
)
def test_bad_names_and_options_are_refused(name, options):
    with pytest.raises(InputError, match=name):
        build_feature(name, options, 128)(noise(1, 1, 128, 3))
