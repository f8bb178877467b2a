"""Several headsets in one service, through real LSL."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pylsl
import pytest
from typer import Typer
from typer.testing import CliRunner
from websockets.exceptions import InvalidStatus

from bci_stream import read_recording
from bci_stream.adaptation.choice import choose_model
from bci_stream.cli import predict
from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.live.headset import Headset
from bci_stream.live.service import Service
from bci_stream.live.settings import Settings
from bci_stream.lsl.outlets import MarkerOutlet
from bci_stream.lsl.replay import Player
from bci_stream.recordings.simulator import SimulatedPerson, simulate_recording
from tests.live.rig import BALERT, PATIENCE_S, Rig, unique, until

pytestmark = pytest.mark.slow


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def write_person(path, device, seed):
    profile, cues = load_profile(device), [f"first-{seed}", f"second-{seed}", f"third-{seed}"]
    rate_hz = profile.rates_hz[0]
    samples = simulate_recording(profile.channels, rate_hz, ["rest", "left", "right"], seed=seed).samples_uv
    rows = [
        f"{index / rate_hz},{','.join(map(str, row))},{cues[3 * index // len(samples)]}"
        for index, row in enumerate(samples)
    ]
    path.write_text("\n".join([f"time,{','.join(profile.channels)},label", *rows]))
    return path


def predicted(path, device):
    app = Typer()
    app.command()(predict.command)
    printed = CliRunner().invoke(app, [str(path), "--device", device], catch_exceptions=False).stdout
    return [json.loads(line) for line in printed.splitlines()]


def test_eight_people_each_get_the_predictions_of_their_own_file_while_a_ninth_dies_and_returns(
    rig, tmp_path
):
    devices = ["balert", "bci2000", "emotiv", "balert"] * 2
    names, ninth = [unique() for _ in devices], unique()
    paths = [write_person(tmp_path / f"{seed}.csv", device, seed) for seed, device in enumerate(devices)]
    players = [
        rig.enter_context(closing(Player(read_recording(path), name)))
        for path, name in zip(paths, names, strict=True)
    ]
    flags = [word for device in [*devices, "balert"] for word in ("--device", device)]
    rig.run(*flags, streams=[*names, ninth])
    clients = [rig.client(f"?headset={name}") for name in names]
    unlucky, unlucky_client = rig.headset(name=ninth), rig.client(f"?headset={ninth}")
    unlucky_client.next("prediction")
    assert all(player.markers.wait_for_consumer(PATIENCE_S) for player in players)
    assert all(player.wait_for_consumer(PATIENCE_S) for player in players)

    with ThreadPoolExecutor(len(players)) as pool:
        plays = [pool.submit(player.play) for player in players]
        clients[0].next("prediction")
        unlucky.close()
        unlucky_client.next("status", state="lost")
        rig.headset(name=ninth)
        unlucky_client.next("status", state="live")
    assert [play.exception() for play in plays] == [None] * 8

    firsts = set()
    for client, path, device in zip(clients, paths, devices, strict=True):
        offline = predicted(path, device)
        expected = [each for each in offline if each["type"] == "prediction"]
        client.next("prediction", seq=expected[-1]["seq"])
        same = ("seq", "sample", "label", "probabilities", "quality")
        assert [[each[field] for field in same] for each in client.all("prediction")] == [
            [each[field] for field in same] for each in expected
        ]
        cues = [each["label"] for each in offline if each["type"] == "marker"]
        heard = [each["label"] for each in client.all("marker")]
        # Other programs on this machine may send markers too.
        assert [label for label in heard if label.startswith(("first-", "second-", "third-"))] == cues != []
        firsts.add(expected[0]["probabilities"]["left"])
    assert len(firsts) == 8
    assert [rig.metric("connections_total", name) for name in (names[0], ninth)] == [1, 2]


def test_each_headset_has_its_own_routes_outlets_recording_and_calibration(rig, tmp_path):
    one, two, absent = unique(), unique(), unique()
    rig.headset(name=one)
    rig.headset(name=unique(), source_id=two)
    tasks = ("--task", "-", "--task", "rest-active", "--task", "-")
    files = ("--record", tmp_path / "a.xdf", "--calibrations", tmp_path / "c")
    process = rig.run(
        "--device", "balert", *tasks, *files, "--lsl-name", rig.name, streams=[one, two, absent]
    )
    first, second = rig.client(), rig.client(f"?headset={two}")
    assert first.next("status", state="live")["stream"] == one
    assert list(second.next("prediction")["probabilities"]) == ["rest", "active"]

    second.send({"type": "calibrate", "action": "start"})
    assert f"{two}-" in second.next("calibration", state="running")["recording"]
    listed = rig.get("headsets").json()
    assert [(each["id"], each["state"], bool(each["calibration"])) for each in listed] == [
        (one, "live", False), (two, "live", True), (absent, "waiting", False),
    ]  # fmt: skip
    queries = ("", f"?headset={two}", f"?headset={absent}", "?headset=nobody")
    assert [rig.get(f"readyz{query}").status_code for query in queries] == [200, 200, 503, 404]
    assert [rig.metric("live", name) for name in (one, two, absent)] == [1, 1, 0]
    with pytest.raises(InvalidStatus) as refusal:
        rig.client("?headset=nobody")
    assert (refusal.value.response.status_code, one.encode() in refusal.value.response.body) == (404, True)

    outlets = [rig.inlet(f"{rig.name}-{name}-Probabilities").info() for name in (one, two)]
    assert [each.get_channel_labels()[0] for each in outlets] == ["left", "rest"]
    assert outlets[0].source_id() != outlets[1].source_id()
    process.terminate()
    assert process.wait(PATIENCE_S) == 0
    assert {path.name for path in tmp_path.glob("*.xdf")} == {f"a-{one}.xdf", f"a-{two}.xdf"}
    assert len(read_recording(tmp_path / f"a-{two}.xdf").samples_uv) > 256


def test_a_refused_recording_leaves_no_other_behind(tmp_path, cli):
    (tmp_path / "a-B.xdf").write_text("earlier")
    arguments = ("--stream", "A", "--stream", "B", "--record", tmp_path / "a.xdf")
    outcome = cli("run", "--device", "balert", "--port", 0, *arguments, timeout=PATIENCE_S)
    assert (outcome.returncode, "never written over" in outcome.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a-B.xdf"]


def group(*names):
    model = choose_model(BALERT, None, None)
    return Service(Headset(Settings(BALERT, model, name, alone=False)) for name in names)


def test_one_that_floods_hangs_crashes_or_does_not_fit_changes_nothing_for_another(rig, monkeypatch):
    names = [unique() for _ in range(5)]
    info = pylsl.StreamInfo(names[1], "EEG", 9, 256, "float32", names[1])
    info.set_channel_labels(list(BALERT.channels))
    outlet, free = pylsl.StreamOutlet(info), threading.Event()
    rig.headset(["O1", "O2"], name=names[4])
    for name in (names[0], names[2], names[3]):
        rig.headset(name=name)
    service = group(*names)
    steady, flooding, hanging, crashing, unfit = service.headsets
    monkeypatch.setattr(hanging, "feed", lambda *_: free.wait())
    monkeypatch.setattr(crashing, "feed", lambda *_: 1 / 0)
    with service:
        until(lambda: steady.state == "live" and flooding.counters.connections)
        minute = SimulatedPerson(BALERT.channels, 256).read(60 * 256).astype(np.float32)
        outlet.push_chunk(np.tile(minute, (4, 1)))
        until(lambda: flooding.counters.samples == 4 * len(minute) and hanging.state == "stalled")
        windows = steady.counters.windows
        until(lambda: steady.counters.windows > windows)
        service.check()
        free.set()
    assert (steady.counters.gaps, steady.counters.stale_windows, steady.counters.connections) == (0, 0, 1)
    assert (crashing.state, "division by zero" in crashing.status["detail"]) == ("lost", True)
    assert (unfit.state, "Missing channels" in unfit.status["detail"]) == ("waiting", True)


def test_the_markers_of_a_headset_that_is_away_go_to_nobody_else(rig):
    away, seen = unique(), []
    theirs, ours = rig.enter_context(MarkerOutlet(away)), rig.enter_context(MarkerOutlet(rig.name))
    rig.headset()
    with group(rig.name, away) as service:
        assert ours.wait_for_consumer(PATIENCE_S)
        headset = service.headsets[0]
        headset.publisher.publish = seen.append
        until(lambda: headset.state == "live")
        theirs.push("theirs", pylsl.local_clock())
        ours.push("ours", pylsl.local_clock())
        until(lambda: "ours" in [each["label"] for each in seen[:-3]])
    assert "theirs" not in [each["label"] for each in seen]


def test_a_stream_given_by_name_and_by_source_id_is_refused(rig):
    rig.headset(source_id=(source_id := unique()))
    with group(rig.name, source_id) as service, pytest.raises(InputError, match="twice"):
        until(service.check)
