import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_stream.dsp.filters import (
    LOBES,
    NOTCH_QUALITY,
    FilterBank,
    OffsetRemover,
    Resampler,
    Smoother,
    band_pass,
    notch,
)

NOISE = np.random.default_rng(0).normal(size=(600, 3))
cuts = st.lists(st.integers(0, len(NOISE)), max_size=12).map(sorted)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("band_hz", "rate_hz"), [((8, 11), 160), ((0.5, 60), 256), ((8, 30), 2048)])
def test_band_pass_is_scipys_butterworth(band_hz, rate_hz, order):
    expected = signal.sosfilt(signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos"), NOISE, 0)
    ours = FilterBank([band_pass(*band_hz, order, rate_hz)], 3).process(NOISE)[0]
    np.testing.assert_allclose(ours, expected, atol=1e-8)


def test_notch_is_scipys():
    np.testing.assert_allclose(notch(50, 256)[0], np.concatenate(signal.iirnotch(50, NOTCH_QUALITY, fs=256)))


@given(cuts)
def test_filter_bank_keeps_its_state_across_chunks(cuts):
    filters = [band_pass(8, 13, 4, 160), band_pass(13, 30, 4, 160)]
    bank = FilterBank(filters, 3)
    ours = np.concatenate([bank.process(chunk) for chunk in np.split(NOISE, cuts)], axis=1)
    np.testing.assert_allclose(ours, [signal.sosfilt(sections, NOISE, 0) for sections in filters], atol=1e-10)


@given(cuts, st.sampled_from([(160, 80), (128, 80), (250, 80), (160, 256), (255.7, 128), (80, 80)]))
def test_resampling_gives_the_same_wave_at_the_new_rate(cuts, rates):
    source_hz, target_hz = rates
    wave = np.sin(2 * np.pi * 21 * np.arange(len(NOISE)) / source_hz)[None, :, None]
    resampler = Resampler(source_hz, target_hz, 1, 1)
    ours = np.concatenate([resampler.process(part) for part in np.split(wave, cuts, axis=1)], axis=1).ravel()

    assert len(ours) == int(len(NOISE) * target_hz / source_hz)
    delay = 1 + (LOBES if source_hz % target_hz else 0)
    times_s = np.arange(1, len(ours) + 1) / target_hz - delay / source_hz
    np.testing.assert_allclose(ours[20:], np.sin(2 * np.pi * 21 * times_s)[20:], atol=0.02)


@given(cuts, st.sampled_from([("median3", np.median), ("mean3", np.mean)]))
def test_smoothers_look_back_two_samples(cuts, case):
    smoother = Smoother(case[0], 1, 3)
    ours = np.concatenate([smoother.process(chunk[None]) for chunk in np.split(NOISE, cuts)], axis=1)
    expected = case[1](np.lib.stride_tricks.sliding_window_view(NOISE, 3, axis=0), axis=-1)
    np.testing.assert_allclose(ours[0, 2:], expected, atol=1e-12)


def test_offset_removal_takes_away_the_offset_and_holds_through_missing_samples():
    remover = OffsetRemover(2)
    centred, missing = remover.process(np.array([[4200, np.nan], [4201, 7], [np.inf, 9], [4203, 1e38]]))
    assert centred.tolist() == [[0, 0], [1, 0], [1, 2], [3, 2]]
    assert missing.tolist() == [True, True]
    centred, missing = remover.process(np.array([[4199.0, 8]]))
    assert (centred.tolist(), missing) == ([[-1, 1]], None)
