"""What the first release stored and offered still works. Never regenerate anything in `stored/`.

The models there learned from PhysioNet data, and carry its credit. The recording is of simulated signal.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from bci_stream import Decoder, read_recording
from bci_stream.devices.profile import load_profile

STORED = Path(__file__).with_name("stored")
ANSWERS = json.loads((STORED / "answers-1.json").read_text())
MODELS = ["calibrated-1", "features-1"]


def test_a_trained_network_answers_as_it_did():
    samples = np.random.RandomState(0).normal(0, 10, (2560, 9))  # NumPy keeps this generator's stream fixed
    predictions = Decoder(STORED / "format-1.onnx", hop_s=2).push(samples)
    active = [prediction.probabilities["active"] for prediction in predictions]
    np.testing.assert_allclose(active, [0.3027, 0.2831, 0.271, 0.5951, 0.4733], atol=2e-4)


@pytest.mark.parametrize("model", MODELS)
def test_predict_gives_a_stored_model_its_answers_on_the_stored_recording(cli, model):
    done = cli(
        "predict", STORED / "recording-1.xdf", "--device", "balert", "--model", STORED / f"{model}.onnx"
    )
    messages = map(json.loads, done.stdout.splitlines())
    left = [message["probabilities"]["left"] for message in messages if message["type"] == "prediction"]
    np.testing.assert_allclose(left, ANSWERS["left"][model], atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_model_follows_a_new_gain_and_a_dead_electrode_as_it_did(model):
    samples = np.random.RandomState(1).normal(0, 10, (256 * 180, 9))
    samples[256 * 40 :] *= 5
    samples[256 * 90 : 256 * 120, 3] = 0
    samples[256 * 140 :, 1] *= 2
    predictions = Decoder(STORED / f"{model}.onnx", hop_s=2).push(samples)
    left = [prediction.probabilities["left"] for prediction in predictions]
    np.testing.assert_allclose(left, ANSWERS["eventful"][model], atol=1e-4)


def test_a_stored_recording_opens_whole():
    recording, expected = read_recording(STORED / "recording-1.xdf"), ANSWERS["recording"]
    assert hashlib.sha256(recording.samples_uv.tobytes()).hexdigest() == expected["sha256"]
    assert (recording.rate_hz, list(recording.channels)) == (expected["rate_hz"], expected["channels"])
    events = [(onset_s, duration_s, label) for onset_s, duration_s, label in recording.events]
    assert events == [(pytest.approx(onset_s), *rest) for onset_s, *rest in expected["events"]]
    assert list(recording.gaps) == [(sample, pytest.approx(at_s)) for sample, at_s in expected["gaps"]]


def test_a_stored_profile_opens_whole():
    profile = load_profile(str(STORED / "profile-1.toml"))
    assert (profile.name, profile.title, profile.stream_type) == ("motor-cap", "A motor cap", "ExG")
    assert profile.channels == ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
    assert (profile.rates_hz, profile.offset_uv, profile.trial_s) == ((128, 256), 100, 3.5)
    assert (profile.labels, profile.aliases) == ({"1": "left", "2": "right"}, {"EXG Channel 0": "FC3"})
    (layout,) = profile.layouts
    assert (layout.stream_name, layout.labelled) == ("amplifier", False)
    assert layout.columns == ("Counter", *profile.channels)
