import json
import socket
import sys

import httpx
import numpy as np
import pytest

from bci_stream import Decoder
from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.profile import load_profile
from bci_stream.recordings.simulator import simulate_recording
from tests.browser.rig import PATIENCE_S, Program, receive
from tests.live.rig import until
from tests.lsl_sessions import LOCAL

pytestmark = pytest.mark.slow


def test_the_terminal_shows_what_is_imagined_beside_what_is_decoded(tmp_path):
    with Program(tmp_path, "demo", "--no-browser") as demo:
        for hand in ("left", "right"):
            until(lambda hand=hand: f"imagined {hand:6}  decoded {hand}" in demo.printed("stdout"))
        assert demo.stop() == 0 or sys.platform == "win32"
    assert all(line.startswith("[simulated]") for line in demo.printed("stdout").splitlines())
    assert not (tmp_path / "calibrations").exists()


def test_the_demo_takes_a_task_and_follows_keys_and_calibration_cues(tmp_path):
    arguments = ("demo", "--no-browser", "--device", "emotiv", "--task", "rest-active")
    with Program(tmp_path, *arguments) as demo, demo.client() as client:
        assert receive(client, "hello")["classes"] == ["rest", "active"]
        client.send('{"type": "imagine", "label": "feet"}')
        assert "'rest', 'left', 'right' or 'active'" in receive(client, "error")["detail"]
        client.send('{"type": "imagine", "label": "left"}')
        receive(client, "simulation", imagining="active")
        client.send('{"type": "imagine", "label": null}')
        receive(client, "prediction")
        client.send('{"type": "calibrate", "action": "start", "cue_s": 3}')
        receive(client, "calibration", cue="active")
        while (message := json.loads(client.recv(PATIENCE_S)))["type"] not in ("simulation", "calibration"):
            pass
        assert message == {"type": "simulation", "imagining": "active", "unusual": False}
    assert [path.name[:10] for path in (tmp_path / "calibrations").iterdir()] == ["simulated-"]


def test_the_unusual_person_leaves_their_own_cue_for_a_question_and_takes_a_turn(tmp_path):
    arguments = ("demo", "--no-browser", "--device", "balert", "--learn")
    with Program(tmp_path, *arguments) as demo, demo.client() as client:
        client.send('{"type": "subscribe", "topics": ["sitting"]}')
        receive(client, "cue")
        client.send('{"type": "select", "options": ["tea", "coffee"]}')
        groups = receive(client, "selection_step")["groups"]
        receive(client, "choosing", state="acting")
        assert groups[receive(client, "simulation")["imagining"]] == ["tea"]
        client.send('{"type": "select", "options": null}')
        receive(client, "simulation", imagining="rest")
        client.send('{"type": "marker", "label": "go", "seconds": 3}')
        cue_s = receive(client, "cue", label="go")["t"]
        assert receive(client, "simulation")["imagining"] in ("left", "right")
        assert "aborted" not in receive(client, "decision", cue_t=cue_s)
        assert receive(client, "simulation")["imagining"] == "rest"


def test_the_demo_simulates_several_people_who_are_steered_apart(tmp_path):
    with Program(tmp_path, "demo", "--no-browser", "--device", "balert", "--headsets", 2) as demo:
        ids = [each["id"] for each in httpx.get(f"{demo.url}headsets", trust_env=False).json()]
        with demo.client(ids[0]) as first, demo.client(ids[1]) as second:
            first.send('{"type": "imagine", "label": "right"}')
            second.send('{"type": "imagine", "label": "left"}')
            for line in (
                "[simulated-1]  imagined right   decoded",
                "[simulated-2]  imagined left    decoded",
            ):
                until(lambda line=line: line in demo.printed("stdout"))


def test_the_demo_sets_its_own_lsl_configuration(tmp_path, monkeypatch, cli):
    """Had it obeyed the tests' own, its stream would be hidden from LSL's usual session."""
    with Program(tmp_path, "demo", "--no-browser") as demo, demo.client() as client:
        name = receive(client, "status", state="live")["stream"]
        monkeypatch.setenv("LSLAPICFG", str(LOCAL))
        assert until(lambda: name in cli("streams").stdout)


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("demo", "--no-browser", "--port", taken.getsockname()[1])
    assert outcome.returncode == 2
    assert "--port" in outcome.stderr


@pytest.mark.parametrize("device", ["bci2000", "balert", "emotiv"])
@pytest.mark.parametrize("task", ["left-right", "rest-active", "rest-left-right"])
def test_the_shipped_models_follow_the_simulated_person(device, task):
    profile = load_profile(device)
    model, rate_hz = choose_model(profile, task, None), profile.rates_hz[0]
    cues = model.info.classes * 5
    recording = simulate_recording(profile.channels, rate_hz, cues, cue_s=6)
    predictions = Decoder(model, rate_hz=rate_hz, channels=profile.channels, hop_s=0.5).push(
        recording.samples_uv
    )
    places = [divmod((prediction.sample - 1) / rate_hz, 6) for prediction in predictions]
    right = [
        prediction.label == cues[int(cue)]
        for prediction, (cue, since_s) in zip(predictions, places, strict=True)
        if cue >= 2 and since_s > 2.5
    ]
    assert np.mean(right) > 0.75
