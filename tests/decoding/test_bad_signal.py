"""Bad signal is noticed, and leaves no trace. Simulated signal proves only the mechanism."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bci_stream import Decoder, read_recording
from bci_stream.devices.channels import match_channels
from bci_stream.devices.profile import load_profile
from bci_stream.live.messages.status import describe_signal
from bci_stream.model.model import load_model, make_model
from bci_stream.model.tuning import NEWEST_SET
from bci_stream.recordings.simulator import SimulatedPerson
from tools import disturbances

CHANNELS, RATE_HZ = load_profile("balert").channels, 160
C3, POZ = CHANNELS.index("C3"), CHANNELS.index("POz")


@cache
def model(tuning_set=NEWEST_SET):
    shipped = load_model("balert-rest-active-cnn")
    preprocessing = shipped.info.preprocessing.with_tuning_set(tuning_set)
    return make_model(shipped.proto(), shipped.info.model_copy(update={"preprocessing": preprocessing}))


def rest(seconds):
    return SimulatedPerson(CHANNELS, RATE_HZ).read(seconds * RATE_HZ).astype(float)


def disturbed(samples, disturbance, start_s, stop_s):
    samples = samples.copy()
    disturbance(disturbances.Scene(samples[start_s * RATE_HZ : stop_s * RATE_HZ], RATE_HZ, CHANNELS, 0))
    return samples


def closed_eyes(scene):
    alpha = np.sin(2 * np.pi * 10 * scene.times_s + np.cumsum(scene.noise(0.05)))
    scene.span += 90 * np.outer(alpha, np.exp(-2 * scene.distances("Oz")))


def swaying_lead(scene):
    scene.span[:, C3] += 1000 * np.sin(2 * np.pi * 0.5 * scene.times_s)


def new_decoder(tuning_set=NEWEST_SET):
    return Decoder(model(tuning_set), rate_hz=RATE_HZ, hop_s=0.5)


def between(predictions, start_s, stop_s):
    return [each for each in predictions if start_s < each.sample / RATE_HZ <= stop_s]


def active(predictions, start_s, stop_s):
    return np.mean([each.probabilities["active"] for each in between(predictions, start_s, stop_s)])


@pytest.mark.parametrize("start_s", [0, 20])
@pytest.mark.parametrize(
    ("fault", "state", "count", "remedy"),
    [
        (disturbances.hiss, "flat", 1, "Check the contact"),
        (disturbances.loose_lead, "loose", 1, "secure its lead"),
        (swaying_lead, "loose", 1, "secure its lead"),
        (disturbances.short, "shorted", 2, "Wipe away the gel"),
    ],
)
def test_a_bad_contact_is_marked_within_5_s_interpolated_and_released(fault, state, count, remedy, start_s):
    samples, decoder = disturbed(rest(50), fault, start_s, 35), new_decoder()
    decoder.push(samples[: (start_s + 5) * RATE_HZ])
    marked = {name: found for name, found in decoder.channel_quality.items() if found != "good"}
    assert (marked["C3"], list(marked.values())) == (state, [state] * count)
    assert set(decoder.bridged) == set(marked)
    assert remedy in describe_signal(decoder)

    predictions = decoder.push(samples[(start_s + 5) * RATE_HZ :])
    assert {each.quality for each in predictions} == {"good"}
    assert (set(decoder.channel_quality.values()), decoder.bridged) == ({"good"}, ())


def test_a_stored_model_is_told_of_a_bad_contact_and_decodes_as_it_always_did():
    decoder = new_decoder(tuning_set=1)
    decoder.push(disturbed(rest(20), disturbances.hiss, 10, 20))
    assert (decoder.channel_quality["C3"], decoder.bridged) == ("flat", ())


def test_hum_that_all_electrodes_share_is_no_fault():
    samples, decoder = rest(6), new_decoder()
    decoder.push(samples + 100 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / RATE_HZ)[:, None])
    assert set(decoder.channel_quality.values()) == {"good"}


@pytest.mark.parametrize("tuning_set", [1, NEWEST_SET])
@pytest.mark.parametrize("start_s", [0, 30])
def test_a_cap_on_the_table_is_poor_and_said_so(start_s, tuning_set):
    samples, decoder = disturbed(rest(90), disturbances.cap_off, start_s, 60), new_decoder(tuning_set)
    predictions = decoder.push(samples[: 60 * RATE_HZ])
    assert {(p.quality, p.label, p.command) for p in between(predictions, start_s + 4, 60)} == {
        ("poor", None, None)
    }
    assert "Put the cap on" in describe_signal(decoder)
    assert {each.quality for each in between(decoder.push(samples[60 * RATE_HZ :]), 80, 90)} == {"good"}


def test_a_cap_that_picks_up_drift_and_no_hum_is_off_too():
    drift = np.cumsum(np.random.default_rng(0).normal(0, 3, (10 * RATE_HZ, len(CHANNELS))), axis=0)
    decoder = new_decoder()
    decoder.push(np.vstack([rest(20), drift]))
    assert set(decoder.channel_quality.values()) == {"off"}


def test_a_burst_does_not_make_the_decoder_forget_that_the_eyes_were_closed():
    samples, decoder = disturbed(rest(52), closed_eyes, 0, 40), new_decoder()
    samples[20 * RATE_HZ : 26 * RATE_HZ] *= 4
    decoder.push(samples[: 40 * RATE_HZ])
    assert (decoder.baseline_left_s, decoder.baseline_fault) == (0, "closed_eyes")
    decoder.push(samples[40 * RATE_HZ :])
    assert decoder.baseline_left_s > 0


def test_noise_from_a_signal_generator_is_decoded_but_not_once_there_has_been_eeg():
    noise = np.random.default_rng(0).normal(0, 20, (10 * RATE_HZ, len(CHANNELS)))
    assert new_decoder().push(noise)[-1].quality == "good"
    assert new_decoder().push(np.vstack([rest(10), noise]))[-1].quality == "poor"


@pytest.mark.slow
@pytest.mark.parametrize("disturbance", [closed_eyes, *disturbances.SIMULATED.values()])
def test_rest_after_a_disturbance_is_decoded_as_if_there_had_been_none(disturbance):
    clean = rest(180)
    usual, after = (new_decoder().push(each) for each in (clean, disturbed(clean, disturbance, 60, 120)))
    assert active(after, 130, 180) == pytest.approx(active(usual, 130, 180), abs=0.07)


def test_a_reference_that_is_still_young_outlives_a_tense_jaw():
    clean = rest(80)
    usual, after = (new_decoder().push(each) for each in (clean, disturbed(clean, disturbances.jaw, 17, 55)))
    assert active(after, 62, 80) == pytest.approx(active(usual, 62, 80), abs=0.1)


def test_commands_that_wait_for_long_are_explained():
    decoder = new_decoder()
    decoder.push(disturbed(rest(45), closed_eyes, 30, 45))
    assert "commands wait" in describe_signal(decoder)
    decoder.push(rest(55)[45 * RATE_HZ :])
    assert describe_signal(decoder) == ""


@pytest.mark.parametrize(
    ("disturbance", "fault"),
    [(lambda scene: None, None), (closed_eyes, "closed_eyes"), (disturbances.blinks, "blinks")],
)
def test_a_baseline_is_judged(disturbance, fault):
    decoder = new_decoder()
    decoder.push(disturbed(rest(16), disturbance, 0, 16))
    assert (decoder.baseline_left_s, decoder.baseline_fault) == (0, fault)


@pytest.mark.parametrize("disturbance", [closed_eyes, disturbances.jaw])
def test_a_bad_baseline_is_replaced_once_its_fault_has_stopped(disturbance):
    clean = rest(70)
    usual, after = (
        new_decoder().push(each) for each in (clean[20 * RATE_HZ :], disturbed(clean, disturbance, 0, 20))
    )
    assert active(after, 40, 70) == pytest.approx(active(usual, 20, 50), abs=0.1)


def test_real_closed_eyes_leave_no_false_commands(real_file):
    def false_commands(tuning_set):
        count = 0
        for person in (1, 2, 3, 4):
            minutes = [read_recording(real_file(f"physionet/S00{person}R0{run}.edf")) for run in (1, 2)]
            picks = match_channels(CHANNELS, minutes[0].channels)
            opened, closed = (each.samples_uv[: 60 * RATE_HZ, picks] for each in minutes)
            for samples in (
                np.vstack([opened, closed, opened[::-1]]),
                np.vstack([closed[: 20 * RATE_HZ], opened]),
            ):
                seconds = len(samples) / RATE_HZ
                last_minute = between(new_decoder(tuning_set).push(samples), seconds - 60, seconds)
                count += sum(each.command is not None for each in last_minute)
        return count / 8

    assert false_commands(NEWEST_SET) <= 1.5 < 2.5 < false_commands(1)


@pytest.mark.parametrize("name", ["physionet/S001R04.edf", "labs/peterson/P05_D1_R1.edf"])
def test_an_ordinary_recording_stays_good(real_file, name):
    recording = read_recording(real_file(name))
    channels = ["POz" if each == "Pz" and "peterson" in name else each for each in recording.channels]
    decoder = Decoder(model(), rate_hz=recording.rate_hz, channels=channels, hop_s=1)
    states, windows = [], []
    for second in np.array_split(recording.samples_uv, round(recording.duration_s))[:120]:
        windows += [each.quality == "good" for each in decoder.push(second)]
        states += [each == "good" for each in decoder.channel_quality.values()]
    assert min(np.mean(states), np.mean(windows)) > 0.95


@pytest.mark.parametrize("swapped_s", [0, 8, 30])
def test_a_stored_model_moves_to_the_newest_set_with_its_reference_and_no_refill(swapped_s):
    stored = load_model(Path(__file__).parents[1] / "release/stored/derived-left-right-2.onnx")
    moved = stored.info.preprocessing.with_tuning_set(NEWEST_SET)
    newer = make_model(stored.proto(), stored.info.model_copy(update={"preprocessing": moved}))
    channels = moved.channels
    samples = SimulatedPerson(channels, RATE_HZ).read(45 * RATE_HZ)
    samples[40 * RATE_HZ :, 2] = np.random.default_rng(0).normal(0, 1, 5 * RATE_HZ)
    decoder = Decoder(stored, rate_hz=RATE_HZ, hop_s=0.5)
    predictions = decoder.push(samples[: swapped_s * RATE_HZ])
    assert decoder.try_swap_model(newer)
    predictions += decoder.push(samples[swapped_s * RATE_HZ :])

    unchanged = Decoder(stored, rate_hz=RATE_HZ, hop_s=0.5).push(samples)
    assert [each.sample for each in predictions] == [each.sample for each in unchanged]
    left = [[each.probabilities["left"] for each in between(own, 30, 40)] for own in (predictions, unchanged)]
    np.testing.assert_allclose(*left, atol=0.1)
    assert decoder.bridged == (channels[2],)
