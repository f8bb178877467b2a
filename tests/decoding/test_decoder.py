from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream import Decoder, InputError, read_recording
from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import load_profile
from bci_stream.model.model import load_model
from bci_stream.recordings.simulator import simulate_recording

CHANNELS = load_profile("emotiv").channels
RATE_HZ = 128


@cache
def model(device="emotiv"):
    return load_model(f"{device}-left-right-cnn")


@cache
def _signal(seconds, device, rate_hz):
    cues = ["rest", "left", "rest", "right"] * seconds
    return simulate_recording(load_profile(device).channels, rate_hz, cues[: seconds // 4]).samples_uv


def signal(seconds=8, device="emotiv", rate_hz=RATE_HZ):
    return _signal(seconds, device, rate_hz).astype(float)


def decode(samples, device="emotiv", **options):
    return Decoder(model(device), **options).push(samples)


def left(predictions, start_s=0.0, end_s=np.inf, rate_hz=RATE_HZ):
    return np.array([p.probabilities["left"] for p in predictions if start_s <= p.sample / rate_hz <= end_s])


def between(predictions, start_s, end_s):
    return [p for p in predictions if start_s <= p.sample / RATE_HZ <= end_s]


@given(st.lists(st.integers(0, 8 * RATE_HZ), max_size=40).map(sorted), st.booleans(), st.booleans())
def test_any_chunking_gives_the_same_predictions(cuts, settling, faulty):
    samples = signal()
    if faulty:
        samples[300:303, 2], samples[500:700, 5] = np.nan, 0
    decoder, chunked = Decoder(model()), []
    for chunk in np.split(samples, cuts):
        chunked += decoder.push(chunk)
        if settling:
            decoder.settle()
    assert len(chunked) == 61
    assert chunked == decode(samples)


@given(st.integers(2 * RATE_HZ, 7 * RATE_HZ), st.sampled_from([0, -3, 1e4, np.nan, np.inf]))
def test_later_samples_never_change_an_earlier_prediction(start, factor):
    changed = signal()
    changed[start:] *= factor
    before, after = decode(signal()), decode(changed)
    assert [p for p in after if p.sample <= start] == [p for p in before if p.sample <= start]
    assert after != before


def test_a_window_that_is_held_keeps_its_values_while_the_signal_goes_on():
    decoder, held = Decoder(model()), []
    decoder.keeps_windows = True
    for second in np.split(signal(), 8):
        decoder.push(second)
        held += [(window.mixture, window.values) for window in decoder.windows]
    assert len(held) == 61
    for lazy, values in held:
        np.testing.assert_array_equal(np.asarray(lazy), values)


def test_predictions_start_with_the_first_full_window_and_keep_to_the_hop():
    predictions = decode(signal(8, "bci2000", 160), "bci2000")
    assert [(p.seq, p.sample) for p in predictions] == [(seq, 320 + 16 * seq) for seq in range(61)]


def test_the_hop_does_not_change_a_windows_probabilities():
    np.testing.assert_allclose(left(decode(signal(), hop_s=0.5)), left(decode(signal()))[::5], atol=1e-5)


@pytest.mark.parametrize("change", [lambda x: x + 4200, lambda x: x * 0.05, lambda x: x * 40])
def test_offset_and_gain_change_nothing_from_the_first_window(change):
    np.testing.assert_allclose(left(decode(change(signal()))), left(decode(signal())), atol=1e-4)


def test_the_reference_changes_nothing_on_a_full_cap():
    samples = signal(8, "bci2000", 160)
    moved = samples - samples[:, [40, 41]].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(left(decode(moved, "bci2000")), left(decode(samples, "bci2000")), atol=1e-3)


@pytest.mark.parametrize("hz", [2, 50, 60])
def test_slow_waves_and_mains_are_filtered_out(hz):
    times_s = np.arange(8 * RATE_HZ) / RATE_HZ
    hum = np.outer(np.sin(2 * np.pi * hz * times_s) * np.minimum(times_s, 1), np.linspace(0, 100, 14))
    np.testing.assert_allclose(left(decode(signal() + hum)), left(decode(signal())), atol=0.02)


def test_columns_are_picked_by_name():
    shuffled = np.column_stack([np.arange(len(signal())), signal()[:, ::-1]])
    names = ["Counter", *(f"EEG.{name.lower()}" for name in CHANNELS[::-1])]
    assert decode(shuffled, channels=names) == decode(signal())


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 187_500.0, 1e300])
def test_unusable_signal_is_poor_and_leaves_no_trace(value):
    samples = signal(40)
    samples[20 * RATE_HZ : 25 * RATE_HZ] = value
    predictions = decode(samples)

    assert np.isfinite(left(predictions)).all()
    assert {(p.quality, p.label, p.command) for p in between(predictions, 20.3, 26.9)} == {
        ("poor", None, None)
    }
    assert {p.quality for p in between(predictions, 27.5, 40)} == {"good"}
    assert np.abs(left(predictions, 28) - left(decode(signal(40)), 28)).mean() < 0.06


@pytest.mark.parametrize(("value", "state"), [(4200, "flat"), (187_500, "saturated"), (np.nan, "missing")])
def test_two_dead_electrodes_are_interpolated_and_named(value, state):
    samples = signal(40)
    samples[10 * RATE_HZ :, [CHANNELS.index("AF3"), CHANNELS.index("O2")]] = value
    decoder = Decoder(model())
    predictions = decoder.push(samples)

    assert decoder.bridged == ("AF3", "O2")
    assert decoder.channel_quality["O2"] == state
    assert {p.quality for p in between(predictions, 10.5, 40)} == {"good"}
    assert np.corrcoef(left(predictions, 11), left(decode(signal(40)), 11))[0, 1] > 0.8


def test_an_electrode_swamped_by_noise_is_interpolated():
    samples = signal(40)
    samples[10 * RATE_HZ :, CHANNELS.index("O1")] += np.random.default_rng(0).normal(0, 500, 30 * RATE_HZ)
    decoder = Decoder(model())
    predictions = decoder.push(samples)
    assert (decoder.bridged, decoder.channel_quality["O1"]) == (("O1",), "muscle")
    assert {p.quality for p in between(predictions, 11.1, 40)} == {"good"}
    assert np.corrcoef(left(predictions, 12), left(decode(signal(40)), 12))[0, 1] > 0.8


def test_three_dead_electrodes_of_fourteen_are_too_many():
    samples = signal()
    samples[:, :3] = 0
    assert {p.label for p in decode(samples)} == {None}


def test_an_electrode_that_was_dead_from_the_start_can_come_back():
    samples = signal(40)
    samples[: 10 * RATE_HZ, 3] = 0
    decoder = Decoder(model())
    predictions = decoder.push(samples)
    assert decoder.bridged == ()
    assert {p.quality for p in predictions} == {"good"}
    assert np.corrcoef(left(predictions, 24), left(decode(signal(40)), 24))[0, 1] > 0.8


def test_mains_muscle_and_clipping_are_named():
    samples = signal()
    times_s = np.arange(len(samples)) / RATE_HZ
    samples[:, 0] += 150 * np.sin(2 * np.pi * 50 * times_s)
    samples[:, 1] += np.diff(np.random.default_rng(0).normal(0, 60, len(samples) + 1))
    samples[:, 2] = np.clip(3000 * np.sin(2 * np.pi * 6 * times_s), -1000, 1000)
    decoder = Decoder(model())
    decoder.push(samples)
    assert list(decoder.channel_quality.values()) == ["mains", "muscle", "saturated"] + ["good"] * 11


@pytest.mark.parametrize("gain", [0.05, 20])
def test_a_new_gain_is_taken_up_within_seconds(gain):
    samples = signal(60)
    samples[20 * RATE_HZ :] *= gain
    predictions = decode(samples)
    assert {p.quality for p in between(predictions, 22.5, 22.9)} == {"poor"}
    assert {p.quality for p in between(predictions, 26, 60)} == {"good"}
    assert np.corrcoef(left(predictions, 30), left(decode(signal(60)), 30))[0, 1] > 0.9


def test_a_long_burst_of_noise_is_poor_and_does_not_feed_the_alignment():
    samples = signal(60)
    samples[30 * RATE_HZ : 38 * RATE_HZ, :7] += np.random.default_rng(0).normal(0, 500, (8 * RATE_HZ, 7))
    predictions = decode(samples)
    assert {p.quality for p in between(predictions, 30.5, 39)} == {"poor"}
    assert np.abs(left(predictions, 44) - left(decode(signal(60)), 44)).mean() < 0.04


def test_lasting_noise_is_taken_up_and_let_go_when_it_ends():
    samples = signal(80)
    samples[30 * RATE_HZ : 60 * RATE_HZ, :4] += np.random.default_rng(0).normal(0, 500, (30 * RATE_HZ, 4))
    predictions = decode(samples)
    assert {p.quality for p in between(predictions, 48, 60)} == {"good"}
    assert np.abs(left(predictions, 67) - left(decode(signal(80)), 67)).mean() < 0.06


def test_slow_drift_is_followed():
    samples = signal(400)
    drifted = samples * np.geomspace(np.ones(14), np.linspace(3, 8, 14), len(samples))
    predictions = decode(drifted, hop_s=1)
    assert {p.quality for p in predictions} == {"good"}
    assert np.corrcoef(left(predictions, 300), left(decode(samples, hop_s=1), 300))[0, 1] > 0.9


def test_a_gap_refills_the_window_and_keeps_the_counts():
    decoder = Decoder(model())
    last = decoder.push(signal())[-1]
    decoder.skip(100)
    assert not decoder.warm
    assert decoder.samples_needed == 2 * RATE_HZ
    first = decoder.push(signal())[0]
    assert (first.seq, first.sample) == (last.seq + 1, last.sample + 100 + 2 * RATE_HZ)


@pytest.mark.parametrize(
    ("options", "samples", "says"),
    [
        ({}, np.zeros((14, 20)), r"shape \(14, 20\)"),
        ({}, [["a"] * 14], "must be numbers"),
        ({"rate_hz": 32}, [], "rate is 32 Hz"),
        ({"rate_hz": float("nan")}, [], "rate is nan"),
        ({"hop_s": 0}, [], "hop of 0 s"),
        ({"caution": 2}, [], "caution of 2"),
        ({"channels": ["C3", "C4"]}, [], "AF3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, samples, says):
    with pytest.raises(InputError, match=says):
        decode(samples, **options)


@pytest.mark.parametrize("dead", ["C3", "C4"])
def test_a_dead_electrode_over_one_hand_does_not_read_as_that_hand(real_file, dead):
    recording = read_recording(real_file("physionet/S002R04.edf"))
    samples = recording.samples_uv.copy()
    samples[:, match_channels([dead], recording.channels)] = 0
    predictions = decode(samples, "balert", rate_hz=160, channels=recording.channels, hop_s=0.5)
    assert 0.2 < np.mean(left(predictions, rate_hz=160) > 0.5) < 0.8


def test_numpy_numbers_and_names_in_one_string_are_taken():
    assert decode(signal(), rate_hz=np.float32(RATE_HZ), channels=",".join(CHANNELS)) == decode(signal())
