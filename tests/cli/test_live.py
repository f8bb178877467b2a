"""`run`, `replay` and `streams`, as separate processes."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pylsl
import pytest

from bci_stream.devices.profile import load_profile
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.web.listener import listen
from tests.live.rig import PATIENCE_S, Rig, started, stubborn_model

pytestmark = pytest.mark.slow


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture(scope="module")
def cap_csv(tmp_path_factory):
    """Six seconds of 64 channels, with a 10 Hz tone on C3 and F3."""
    channels = load_profile("bci2000").channels
    samples = simulate_recording(channels, 160, ["rest", "left"], cue_s=3).samples_uv
    for name in ("C3", "F3"):
        samples[:, channels.index(name)] = 50 * np.sin(2 * np.pi * 10 * np.arange(len(samples)) / 160)
    rows = [
        f"{index / 160},{','.join(map(str, row))},{'rest' if index < 480 else 'left'}"
        for index, row in enumerate(samples)
    ]
    path = tmp_path_factory.mktemp("replay") / "cap.csv"
    path.write_text("\n".join([f"time,{','.join(channels)},label", *rows]))
    return path


def compare_with_predict(rig, cli, path, speed):
    result = cli("predict", path, "--device", "bci2000")
    offline = [json.loads(line) for line in result.stdout.splitlines()]
    expected = {each["sample"]: each for each in offline if each["type"] == "prediction"}
    rig.run("--device", "bci2000", "--markers", f"{rig.name}-Markers")
    client = rig.client()
    with started("replay", path, "--device", "bci2000", "--name", rig.name, "--speed", speed) as replay:
        client.next("status", state="lost")
        assert replay.wait(PATIENCE_S) == 0
    live = client.all("prediction")
    assert len(live) + rig.metric("stale_windows_total") == len(expected)
    assert live[-1]["sample"] == max(expected)
    for message in live:
        twin = expected[message["sample"]]
        assert message["probabilities"] == pytest.approx(twin["probabilities"], abs=1e-5)
        assert (message["seq"], message["quality"]) == (twin["seq"], twin["quality"])
    cues = [each["label"] for each in offline if each["type"] == "marker"]
    assert [marker["label"] for marker in client.all("marker")] == cues


def test_live_predictions_equal_those_from_the_file(rig, cli, cap_csv):
    compare_with_predict(rig, cli, cap_csv, 3)


def test_live_predictions_on_real_eeg_equal_those_from_the_file(rig, cli, real_file):
    compare_with_predict(rig, cli, real_file("physionet/S001R04.edf"), 10)


@pytest.mark.parametrize(("device", "rate", "offset"), [("balert", 256, 0), ("emotiv", 128, 4200)])
def test_replay_stands_in_for_a_headset(rig, cap_csv, device, rate, offset):
    columns = load_profile(device).layouts[0].columns
    with started("replay", cap_csv, "--device", device, "--name", rig.name, "--speed", 4, "--loop"):
        inlet = rig.inlet(rig.name)
        assert (inlet.info().nominal_srate(), tuple(inlet.info().get_channel_labels())) == (rate, columns)
        samples, times = inlet.pull_chunk(PATIENCE_S, 7 * rate, as_numpy=True)
        np.testing.assert_allclose(np.diff(times), 1 / rate / 4, rtol=1e-4)  # through the loop's seam too
        tone = offset + 50 * np.sin(2 * np.pi * 10 * np.arange(rate, 5 * rate) / rate)
        np.testing.assert_allclose(samples[rate : 5 * rate, columns.index("F3")], tone, atol=0.5)
        client = rig.serve(profile=load_profile(device)).client()
        assert client.next("prediction")["probabilities"].keys() == {"left", "right"}


def test_a_paused_service_catches_up_without_sending_stale_decisions(rig):
    rig.headset()
    process = psutil.Process(rig.run("--device", "balert").pid)
    client = rig.client()
    client.next("prediction")
    process.suspend()
    paused_s = pylsl.local_clock()
    time.sleep(10)
    resumed_s = pylsl.local_clock()
    process.resume()
    client.next("prediction", lambda message: message["t"] > resumed_s)
    assert not [each for each in client.all("prediction") if paused_s < each["t"] < resumed_s - 1]
    assert rig.metric("stale_windows_total") >= 90
    assert rig.metric("gaps_total") == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to another process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_run_prints_the_models_warnings_and_stops_cleanly(rig, stop, tmp_path):
    stubborn_model().save(tmp_path / "model.onnx")
    process = rig.run("--device", "balert", "--model", tmp_path / "model.onnx", "--lsl-out")
    warnings = rig.client().next("hello")["warnings"]
    assert "It always says left." in warnings
    assert all(f"Warning: {warning}\n" in process.said for warning in warnings)
    process.send_signal(stop)
    assert process.wait(PATIENCE_S) == 0
    assert "Traceback" not in process.stderr.read()


def test_streams_says_what_fits(rig, cli):
    rig.headset()
    (entry,) = [each for each in json.loads(cli("streams", "--json").stdout) if each["name"] == rig.name]
    assert (entry["fits"], entry["rate"]) == (["balert"], 256)
    block = cli("streams", "--device", "emotiv").stdout.split(rig.name, 1)[1].split("\n\n")[0]
    assert "Missing channels: AF3" in block


def assert_refused(result, words):
    assert (result.returncode, "Traceback" in result.stderr) == (2, False), result.stderr
    assert words in result.stderr


def test_bad_input_is_refused_with_its_cause(rig, cli, cap_csv):
    with listen("127.0.0.1", 0) as taken:
        assert_refused(cli("run", "--device", "balert", "--port", taken.getsockname()[1]), "is in use")
    assert_refused(cli("run", "--device", "balert", "--port", 0, "--hop", 0), "hop")
    assert_refused(cli("replay", "missing.edf"), "missing.edf")
    assert_refused(cli("replay", cap_csv, "--speed", 0), "--speed")
    rig.headset()
    assert_refused(cli("run", "--device", "emotiv", "--port", 0, "--stream", rig.name), "Missing channels")


def test_without_liblsl_only_the_commands_that_need_it_stop(cli, cap_csv, tmp_path):
    broken = tmp_path / "liblsl.so"
    broken.write_text("not a library")
    environment = {**os.environ, "PYLSL_LIB": str(broken)}
    run = ["run", "--device", "balert", "--port", 0, "--record", tmp_path / "new.xdf"]
    for arguments in (["streams"], ["replay", cap_csv], run):
        assert_refused(cli(*arguments, env=environment), "conda install")
    assert not (tmp_path / "new.xdf").exists()
    assert cli("predict", cap_csv, "--device", "bci2000", env=environment).returncode == 0


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("bci_stream.Decoder('bci2000-left-right-cnn')", {"onnx", "ml_dtypes"}),
        ("import bci_stream.adaptation.online, bci_stream.adaptation.temperature as t;"
         "t.fit_temperature(np.eye(2), np.arange(2), np.arange(2))", set()),
    ],
    ids=["a shipped model", "learning"],
)  # fmt: skip
def test_serving_imports_nothing_heavy(program, unwanted):
    code = f"import sys, numpy as np, bci_stream.web.serving, bci_stream.demo; {program}"
    listed = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True)
    assert "fastapi" in listed.split()
    assert not {*listed.split()} & {"tensorflow", "scipy", "sklearn", "mne", "matplotlib", *unwanted}
