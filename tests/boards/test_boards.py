"""Real BrainFlow, on an emulated Cyton and on its own synthetic and playback boards."""

import signal
import sys
import threading
from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from scipy.signal import resample_poly

from bci_stream import read_recording
from bci_stream.boards.clock import SampleClock
from bci_stream.boards.publishing import BoardStream, publishing, wait_for_any
from bci_stream.boards.reading import pass_on
from bci_stream.boards.sources import Request, find_sources
from bci_stream.devices.channels import match_channels
from bci_stream.devices.ports import Port
from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.recordings.simulator import SimulatedPerson
from tests.boards.terminals import MICROVOLTS_A_COUNT, Cyton, Device
from tests.live.rig import PATIENCE_S, Rig, started, until

brainflow = pytest.importorskip("brainflow")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")]

MOTOR = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")


@pytest.fixture
def cyton(tmp_path):
    with Cyton(tmp_path / "dongle", SimulatedPerson(MOTOR, 250).read(5000)) as emulated:
        yield emulated


def stream_of(*request, names=None):
    (source,) = find_sources([Request(*request)])
    return BoardStream(source, names, (), is_private=True)


def test_real_eeg_goes_from_a_cyton_to_a_recording_and_a_decision_to_a_second_port(real_file, tmp_path):
    real = read_recording(real_file("physionet/S001R04.edf"))
    played_uv = resample_poly(real.samples_uv[:, match_channels(MOTOR, real.channels)], 250, 160)
    with Cyton(tmp_path / "dongle", played_uv) as cyton, Device(tmp_path / "hand") as hand, Rig() as rig:
        process = rig.run(
            "--board", "cyton", "--serial-port", cyton.path, "--channel-names", ",".join(MOTOR),
            "--record", tmp_path / "all.xdf", "--serial-out", hand.path, streams=[],
        )  # fmt: skip
        client = rig.client()
        client.next("prediction")
        assert rig.metric("gaps_total") == 0
        cyton.to_lose = 3
        client.detail("after a gap")
        client.next("prediction")
        assert rig.metric("gaps_total") == 1

        cyton.unplug()
        assert client.detail("There is no serial port")["state"] == "lost"
        cyton.plug()
        client.next("status", state="live")
        client.send({"type": "marker", "label": "go", "seconds": 3})
        decided = client.next("decision")["label"]
        hand.wait_for("cue end")
        assert decided in ("left", "right")
        turn = [line for line in hand.lines() if line.startswith(("cue", "decision"))]
        assert turn == ["cue go", f"decision {decided}", "cue end"]

        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
        assert children and not any(child.is_running() for child in children)
        until(lambda: not cyton.is_streaming)
        Port(str(cyton.path)).open().close()

    recorded = read_recording(tmp_path / "all.xdf")
    assert (recorded.channels, recorded.rate_hz, len(recorded.gaps)) == (MOTOR, 250, 2)
    spans = []
    for piece in np.split(recorded.samples_uv, [gap.sample for gap in recorded.gaps]):
        start = np.abs(played_uv - piece[0]).max(axis=1).argmin()
        np.testing.assert_allclose(piece, played_uv[start : start + len(piece)], 0, MICROVOLTS_A_COUNT)
        spans.append((start, start + len(piece)))
    assert spans[1][0] - spans[0][1] == 3


def test_several_boards_are_several_headsets_and_one_that_is_off_holds_up_nobody(cyton):
    cyton.is_on = False
    with Rig() as rig:
        ports = ("--serial-port", cyton.path, "--serial-port", "-")
        process = rig.run("--board", "cyton", "--board", "SYNTHETIC_BOARD", *ports, streams=[])
        assert [each["id"] for each in rig.get("headsets").json()] == ["cyton-dongle", "synthetic"]
        rig.client("?headset=synthetic").next("prediction")
        client = rig.client("?headset=cyton-dongle")
        client.detail("the board's to PC")
        cyton.is_on = True
        assert "Fp1, Fp2, C3" in client.next("status", state="live")["warnings"][0]

        children = psutil.Process(process.pid).children()
        process.kill()
        until(lambda: not cyton.is_streaming)
        for child in children:
            with suppress(psutil.NoSuchProcess):
                until(lambda child=child: child.status() == psutil.STATUS_ZOMBIE)


def test_connect_publishes_a_labelled_stream_of_any_board(tmp_path):
    rows = np.zeros((24, 5000))
    rows[0], rows[1], rows[22] = np.arange(5000) % 256, np.arange(5000), 1.7e9 + np.arange(5000) / 250
    brainflow.DataFilter.write_file(rows, str(tmp_path / "played.csv"), "w")
    options = f"file={tmp_path / 'played.csv'},master_board=cyton"
    with started("connect", "playback-file", "--board-options", options) as process, Rig() as rig:
        assert any("Sending the stream 'playback-file'" in line for line in process.stderr)
        eeg = rig.inlet("playback-file")
        assert tuple(eeg.info().get_channel_labels()) == load_profile("cyton").channels
        samples, _ = eeg.pull_chunk(PATIENCE_S, 100)
        assert set(np.diff(np.array(samples)[:, 0])) == {1}
        process.terminate()
        assert process.wait(PATIENCE_S) == 0


def test_a_boards_marker_gets_the_time_of_its_own_sample():
    """In this process, since only the program that holds a board can make it send a marker."""
    board = brainflow.BoardShim(brainflow.BoardIds.SYNTHETIC_BOARD, brainflow.BrainFlowInputParams())
    watchdog, rows = Mock(stopping=threading.Event()), board.get_board_descr(board.board_id)
    eeg, markers = Mock(), Mock()
    markers.push.side_effect = lambda *_: watchdog.stopping.set()
    read, take = [], board.get_board_data
    board.get_board_data = lambda: read.append(take()) or read[-1]
    board.prepare_session()
    try:
        board.start_stream()
        board.insert_marker(7.5)
        pass_on(board, rows, SampleClock(250, None), eeg, markers, watchdog, print)
    finally:
        board.release_session()
    _, times_s = eeg.push.call_args.args
    markers.push.assert_called_once_with(
        "7.5", times_s[np.flatnonzero(np.hstack(read)[rows["marker_channel"]])[0]]
    )


def refusal(stream):
    with pytest.raises(InputError) as refused, publishing([stream]):
        wait_for_any([stream])
    return str(refused.value)


def test_a_board_that_cannot_be_read_says_why(cyton, tmp_path):
    port = str(cyton.path)
    assert "There is no serial port" in refusal(stream_of("cyton", str(tmp_path / "none")))
    with Port(port).open():
        assert "in use by another program" in refusal(stream_of("cyton", port))
    assert "2 names, and OpenBCI Cyton has 8" in refusal(stream_of("cyton", port, names=("C3", "C4")))
    cyton.is_on = False
    assert "does not answer" in refusal(stream_of("cyton", port))


def test_run_exits_with_one_message_and_leaves_no_recording(cli, tmp_path):
    done = cli(
        "run", "--port", 0, "--board", "cyton", "--serial-port", "none", "--record", "a.xdf", cwd=tmp_path
    )
    assert (done.returncode, done.stderr.count("Error: There is no serial port none.")) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_connect_lists_the_boards(cli):
    listed = cli("connect").stdout
    assert all(word in listed for word in ("cyton-daisy", "Bluetooth", "muse-2016", "USB serial port"))
