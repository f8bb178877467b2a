import json

import numpy as np
import pytest

from bci_stream import Decoder, read_recording
from bci_stream.devices.profile import load_profile
from bci_stream.live.playback import recording_messages
from bci_stream.model.model import FOLDER, load_model, shipped_names
from bci_stream.recordings.events.cues import Cue, Length
from bci_stream.recordings.simulator import simulate_recording


@pytest.fixture
def table(tmp_path):
    channels = load_profile("emotiv").channels
    samples = simulate_recording(channels, 128, ["left", "right"] * 3).samples_uv
    samples[:, 0] = 4200
    np.savetxt(tmp_path / "eeg.csv", samples, "%.2f", ",", header=",".join(channels), comments="")
    return tmp_path / "eeg.csv"


def test_predict_prints_what_the_decoder_gives(cli, table):
    done = cli("predict", table, "--device", "emotiv", "--rate", 128)
    messages = [json.loads(line) for line in done.stdout.splitlines()]
    expected = Decoder("emotiv-left-right-cnn").push(read_recording(table, rate_hz=128).samples_uv)

    assert [message["type"] for message in messages[:3]] == ["hello", "status", "status"]
    assert messages[2]["bridged"] == ["AF3"]
    predictions = [message for message in messages if message["type"] == "prediction"]
    assert [p["probabilities"] for p in predictions] == [p.probabilities for p in expected]
    assert [p["t"] for p in predictions] == [(p.sample - 1) / 128 for p in expected]
    assert "has not met the real headset" in done.stderr
    assert "not met the real headset" in done.stderr


@pytest.mark.parametrize(
    ("name", "device", "says"), [("missing.edf", "emotiv", "missing.edf"), ("eeg.csv", "balert", "C3")]
)
def test_bad_input_exits_2(cli, table, name, device, says):
    done = cli("predict", table.with_name(name), "--device", device, "--rate", 128)
    assert (done.returncode, done.stdout) == (2, "")
    assert says in done.stderr
    assert "Traceback" not in done.stderr


def test_a_model_is_shipped_for_every_headset_and_task():
    tasks = ("left-right", "rest-active", "rest-left-right")
    cnns = [f"{device}-{task}-cnn" for device in ("bci2000", "balert", "emotiv") for task in tasks]
    assert shipped_names() == sorted([*cnns, "balert-left-right-bilstm"])


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_models_keep_their_promises(name):
    info = load_model(name).info
    assert (FOLDER / f"{name}.onnx").stat().st_size < 1_000_000
    assert name == f"{info.device}-{info.task}-{info.recipe}"
    assert info.preprocessing.window_s <= 2
    assert min(low for low, _ in info.preprocessing.bands_hz) >= 7
    assert info.scores[0].balanced_accuracy > info.scores[0].chance_high
    assert "10.13026/C28G6P" in info.credit
    assert "Peterson" in info.credit
    assert len(info.learned_from) == 18 * 5 + 6 * 5


def test_an_error_of_the_system_is_no_traceback(cli, table):
    done = cli("predict", table, "--device", "emotiv", "--model", "x" * 5000)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def test_a_decision_comes_when_its_cue_ends_and_never_depends_on_the_cues_class():
    recording = simulate_recording(load_profile("balert").channels, 256, ["rest", "left", "rest", "right"])

    def decisions(*labels, **options):
        cues = [Cue(4.0 + 8 * index, 4.0, label, Length.STATED) for index, label in enumerate(labels)]
        decoder = Decoder("balert-left-right-cnn")
        messages = list(recording_messages(decoder, recording, "balert", {}, cues, **options))
        times = [message["t"] for message in messages if "t" in message]
        assert times == sorted(times)
        return [message for message in messages if message["type"] == "decision"]

    assert [(each["cue_t"], each["t"]) for each in decisions("left", "right")] == [(4, 8), (12, 16)]
    assert decisions("left", "right") == decisions("right", "go") == decisions("go", "go")
    assert [each["t"] for each in decisions("left", "right", decide_after_s=1.5)] == [5.5, 13.5]
    assert [each["t"] for each in decisions("left", "right", decide_after_s=6)] == [10, 16]  # the file ends
    assert [each["t"] for each in decisions("left", "feet", decide_after_s=9)] == [12]  # the next cue
    assert decisions("left", "feet") == decisions("left")
