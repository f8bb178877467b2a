import gc
import os
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from bci_stream.errors import InputError
from bci_stream.live.sinks.keys import KeysSink, parse_keys
from tests.live.bench import Bench
from tests.live.desktop import Window, x_server
from tests.live.events import turn
from tests.live.rig import PATIENCE_S, Rig, stubborn_model, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="would press the keys of your own desktop")


@pytest.fixture(scope="module")
def display():
    with x_server() as name, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISPLAY", name)
        yield name
        gc.collect()  # pynput closes its connection only when it is collected


@pytest.fixture
def window(display):
    with closing(Window(display)) as opened:
        yield opened


def bench_with(keys, late_s=0.0):
    """Its model always says left."""
    bench = Bench(
        lambda headset: [KeysSink(parse_keys(keys), ("left", "right"), lambda: bench.now_s + late_s)],
        keys=parse_keys(keys),
        model=stubborn_model(),
    )
    bench.connect()
    return bench


def run_to_a_command(bench):
    before = len(bench.client.of("command"))
    for _ in range(1000):
        bench.run(0.125)
        if len(bench.client.of("command")) > before:
            return
    raise AssertionError("no command came")


@pytest.mark.parametrize(
    ("keys", "seen"),
    [
        ("left=a,right=d", ["+a", "-a"]),
        (" Left = Space ", ["+space", "-space"]),
        ("left=ctrl+right", ["+Control_L", "+Right", "-Right", "-Control_L"]),
        ("left=comma", ["+comma", "-comma"]),
        ("right=d", []),
    ],
)
def test_each_command_presses_and_releases_its_key(window, keys, seen):
    with closing(bench_with(keys)) as bench:
        run_to_a_command(bench)
        run_to_a_command(bench)
    assert window.keys() == seen * 2


EVERY_EVENT = "cue:go=g, Trigger : Left=t,decision:left=d,cue:end=e,selection:SÍ: ja=y"


def pressed(window):
    seen = window.keys()
    return "".join(key[1:] for key in seen if key[0] == "+")


def send_a_turn(bench, **changes):
    for message in turn(bench.now_s, **changes):
        bench.headset.publisher.publish(message)
    bench.settle()


def test_each_event_presses_only_its_own_key(window):
    with closing(bench_with(EVERY_EVENT)) as bench:
        run_to_a_command(bench)
        send_a_turn(bench, option="si\u0301: Ja")
        send_a_turn(bench, option=None, aborted=True)
    assert pressed(window) == "gtdey" + "gtde"
    assert list(bench.client.latest["keys"]["keys"])[:2] == ["cue:go", "trigger:left"]


def test_a_clients_cue_presses_keys_as_it_begins_and_ends(window):
    with closing(bench_with("cue:go=g,decision:left=d,cue:end=e")) as bench:
        bench.run(3)
        bench.client.ask("marker", label="go", seconds=4)
        assert pressed(window) == "g"
        bench.run(5)
    assert pressed(window) == "gde"


def test_the_guards_hold_for_every_event(window):
    with closing(bench_with(EVERY_EVENT, late_s=9)) as bench:
        bench.run(4)
        send_a_turn(bench, option="sí: ja")
    with closing(bench_with(EVERY_EVENT)) as bench:
        bench.run(4)
        bench.client.ask("pause_keys", paused=True)
        send_a_turn(bench, option="sí: ja")
        bench.client.ask("pause_keys", paused=False)
        bench.headset.publisher.announce({"type": "calibration", "state": "running"})
        send_a_turn(bench, option="sí: ja")
    assert pressed(window) == ""
    with closing(bench_with(EVERY_EVENT)) as bench:
        bench.run(4, np.zeros_like)
        send_a_turn(bench, option="sí: ja")
    assert pressed(window) == "gdey"


def test_a_client_can_pause_the_keys_but_not_change_them(window):
    with closing(bench_with("left=a")) as bench:
        bench.client.ask("pause_keys", paused=True)
        run_to_a_command(bench)
        assert window.keys() == []
        bench.client.ask("pause_keys", paused=False, keys={"left": "enter"})
        run_to_a_command(bench)
    assert window.keys() == ["+a", "-a"]
    assert [(each["paused"], each["keys"]) for each in bench.client.of("keys")] == [
        (paused, {"left": "a"}) for paused in (False, True, False)
    ]


def test_no_key_is_pressed_on_poor_signal(window):
    with closing(bench_with("left=a")) as bench:
        bench.run(15, np.zeros_like)
        assert {each["quality"] for each in bench.client.of("prediction")} == {"poor"}
        bench.headset.publisher.publish({"type": "command", "t": bench.now_s, "label": "left"})
    assert window.keys() == []


def test_no_key_is_pressed_late_or_during_a_calibration(window):
    with closing(bench_with("left=a", late_s=5)) as bench:
        run_to_a_command(bench)
    with closing(bench_with("left=a")) as bench:
        bench.headset.publisher.announce({"type": "calibration", "state": "running"})
        run_to_a_command(bench)
    assert window.keys() == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("left", "left=a,right=d"),
        ("left=a,left=b", "one key"),
        ("feet=a", "commands are left, right"),
        ("left=spacebar", "spacebar.*space"),
        ("left=!", "lacks"),
        ("left=a,command:left=b", "one key"),
        ("selection:=a", "one key"),
        ("triger:left=a", "no event.*command, decision, cue, trigger, selection"),
        ("trigger:go=a", "triggers are left, right"),
        ("decision:end=a", "decisions are left, right"),
        ("cue:feet=a", "cues are left, right, go, end, aborted"),
    ],
)
def test_bad_keys(display, keys, message):
    with pytest.raises(InputError, match=message):
        bench_with(keys)


def test_a_program_that_ends_in_the_middle_of_a_press_leaves_no_key_down(window):
    code = """
import sys, threading
from bci_stream.live.sinks import keys as keyboard
keyboard.HOLD_S = 0.6
board = keyboard.Keyboard()
threading.Thread(target=lambda: [board.tap(board.find("a")) for _ in range(999)], daemon=True).start()
sys.stdin.read()
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE):
        until(window.any_key_is_down)
    assert not window.any_key_is_down()


@pytest.mark.slow
def test_run_presses_keys_until_it_is_stopped(window, tmp_path):
    stubborn_model().save(tmp_path / "model.onnx")
    with Rig() as rig:
        rig.headset()
        process = rig.run("--device", "balert", "--model", tmp_path / "model.onnx", "--keys", "left=a")
        until(window.keys)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
    assert (window.keys()[:2], window.any_key_is_down()) == (["+a", "-a"], False)


def test_with_no_desktop_run_says_so(cli):
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = cli("run", "--device", "balert", "--port", 0, "--keys", "left=a", env=environment)
    assert (done.returncode, "no desktop" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
