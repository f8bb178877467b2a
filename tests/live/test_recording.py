import json
import sys
import threading

import numpy as np
import psutil
import pytest
import pyxdf

from bci_stream import read_recording
from bci_stream.live.sinks import recorder
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.outlets import MarkerOutlet
from bci_stream.model.model import load_model
from bci_stream.recordings.xdf_writer import XdfWriter
from tests.browser.rig import PATIENCE_S, Headset, receive
from tests.live.bench import Bench
from tests.live.rig import until

pytestmark = pytest.mark.slow


def recording_bench(path):
    return Bench(record=path)


def streams_in(path):
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return {stream["info"]["type"][0]: stream for stream in streams}


@pytest.mark.parametrize("device", ["balert", "emotiv"])
def test_a_recording_holds_what_was_sent_and_gives_the_same_predictions(device, tmp_path, cli):
    headset, path = Headset(device), tmp_path / "a.xdf"
    headset.person.imagining = "left"
    with headset.service(tmp_path, "--record", path) as service, service.client() as client:
        with headset, MarkerOutlet(headset.name) as markers:
            live = [receive(client, "prediction") for _ in range(15)]
            assert markers.wait_for_consumer(PATIENCE_S)
            markers.push("left", local_clock())
            marker = receive(client, "marker")
            receive(client, "prediction")
        receive(client, "status", state="lost")
        service.stop()

    streams = streams_in(path)
    expected = [list(message["probabilities"].values()) for message in live]
    np.testing.assert_allclose(streams["Predictions"]["time_series"][:15, :2], expected, atol=1e-6)
    assert streams["Markers"]["time_series"] == [["left"], ["aborted"]]  # the stream was lost during it
    assert streams["Markers"]["time_stamps"][0] == marker["t"]
    assert streams["EEG"]["time_stamps"][live[0]["sample"] - 1] == live[0]["t"]
    columns = sum(streams[kind]["time_series"].shape[1] for kind in ("EEG", "Auxiliary"))
    assert columns == len(headset.profile.layouts[0].columns)

    lines = map(json.loads, cli("predict", path, "--device", device).stdout.splitlines())
    from_file = [list(line["probabilities"].values()) for line in lines if line["type"] == "prediction"]
    np.testing.assert_allclose(from_file[:15], expected, atol=1e-5)

    with headset.service(tmp_path) as service, service.client() as client:
        replay = [
            sys.executable,
            "-m",
            "bci_stream",
            "replay",
            path,
            "--device",
            device,
            "--name",
            headset.name,
        ]
        with psutil.Popen(replay) as player:
            replayed = [list(receive(client, "prediction")["probabilities"].values()) for _ in range(15)]
            player.kill()
    np.testing.assert_allclose(replayed, expected, atol=1e-5)


@pytest.fixture
def recorded(tmp_path):
    path = tmp_path / "a.xdf"
    with (
        Headset() as headset,
        headset.service(tmp_path, "--record", path) as service,
        service.client() as client,
    ):
        yield path, service, client


def test_a_killed_service_leaves_a_file_that_opens(recorded):
    path, service, client = recorded
    seen = receive(client, "prediction")["sample"]
    until(lambda: path.stat().st_size > seen * 120)  # written while running, not only at the end
    service.process.kill()
    service.process.wait()
    assert "footer" not in streams_in(path)["EEG"]
    assert len(read_recording(path).samples_uv) >= seen - 256


@pytest.mark.skipif(sys.platform != "linux", reason="limits a running process's file size, as only Linux can")
def test_a_full_disk_is_reported_while_decoding_goes_on_and_nothing_is_lost(recorded):
    path, service, client = recorded
    receive(client, "prediction")
    process = psutil.Process(service.process.pid)
    process.rlimit(psutil.RLIMIT_FSIZE, (path.stat().st_size + 20_000, psutil.RLIM_INFINITY))
    assert "Decoding goes on" in receive(client, "recording", state="blocked")["detail"]
    newest = [receive(client, "prediction") for _ in range(10)][-1]
    assert 0 < len(streams_in(path)["EEG"]["time_stamps"]) < newest["sample"]

    process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    receive(client, "recording", state="recording")
    assert service.stop() == 0
    assert "Cannot write" in service.printed("stderr")
    assert streams_in(path)["EEG"]["time_stamps"][newest["sample"] - 1] == newest["t"]


@pytest.mark.skipif(sys.platform != "linux", reason="limits a running process's file size, as only Linux can")
def test_a_recording_that_was_cut_short_makes_the_exit_code_say_so(recorded):
    path, service, client = recorded
    receive(client, "prediction")
    limit = (path.stat().st_size + 20_000, psutil.RLIM_INFINITY)
    psutil.Process(service.process.pid).rlimit(psutil.RLIMIT_FSIZE, limit)
    receive(client, "recording", state="blocked")
    assert service.stop() == 2
    assert "Error: The recording was cut short" in service.printed("stderr")
    assert len(read_recording(path).samples_uv) > 256


def test_a_disk_that_hangs_holds_nothing_up(tmp_path, monkeypatch):
    writing, released = threading.Event(), threading.Event()
    monkeypatch.setattr(XdfWriter, "flush", lambda _: writing.set() or released.wait())
    monkeypatch.setattr(recorder, "MOST_QUEUED", 50)
    bench = recording_bench(tmp_path / "a.xdf")
    assert writing.wait(PATIENCE_S)
    bench.connect()
    bench.run(10)
    assert len(bench.client.of("prediction")) > 70
    assert "the disk does not answer" in bench.client.of("recording")[-1]["detail"]
    assert "cut short" in bench.close()[0]
    released.set()


def test_a_stream_that_returns_in_another_order_carries_on_after_a_gap(tmp_path):
    bench = recording_bench(tmp_path / "a.xdf")
    bench.connect()
    sent = [bench.run(3)]
    bench.now_s += 5
    bench.connect(bench.profile.channels[::-1])
    sent.append(bench.run(3))
    assert bench.close() == []

    read = read_recording(tmp_path / "a.xdf")
    np.testing.assert_array_equal(read.samples_uv, np.vstack(sent))
    assert [gap.sample for gap in read.gaps] == [3 * 256]
    assert read.gaps[0].resume_s == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize("command", [("calibrate",), ("train", "--recipe", "csp-lda")])
def test_models_are_made_from_a_recording(command, tmp_path, cli):
    bench = recording_bench(tmp_path / "a.xdf")
    bench.connect()
    for cue in ["rest", "left", "rest", "right"] * 6:
        bench.person.imagining = cue
        bench.headset.on_marker(cue, bench.now_s)
        bench.run(2 if cue == "rest" else 4)
    assert bench.close() == []
    out = tmp_path / "a.onnx"
    outcome = cli(*command, tmp_path / "a.xdf", "--device", "balert", "--task", "left-right", "--out", out)
    assert outcome.returncode == 0, outcome.stderr
    assert load_model(out).info.scores[0].balanced_accuracy > 0.75


def test_a_recording_of_nothing_leaves_no_file(tmp_path):
    recording_bench(tmp_path / "a.xdf").close()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "cause"), [("old.xdf", "never written over"), ("a.edf", ".xdf"), ("no/a.xdf", "Cannot write")]
)
def test_an_unusable_path_is_refused(name, cause, tmp_path, cli):
    (tmp_path / "old.xdf").write_text("earlier")
    outcome = cli("run", "--device", "balert", "--port", 0, "--record", tmp_path / name, timeout=PATIENCE_S)
    assert (outcome.returncode, cause in outcome.stderr) == (2, True)
    assert (tmp_path / "old.xdf").read_text() == "earlier"
