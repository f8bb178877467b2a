import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from bci_stream.errors import InputError
from bci_stream.live.sinks.serial import SerialSink, parse_port
from tests.boards.terminals import Device
from tests.live.events import turn

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

TURN = ["cue go", "trigger left", "decision left", "cue end", "selection yes"]


@pytest.fixture
def link(tmp_path):
    clock = SimpleNamespace(now_s=0.0)

    def play(t, now_s=None, **changes):
        clock.now_s = t + 1 if now_s is None else now_s
        for message in turn(t, **changes)[1:]:
            sink.message(message)

    with (
        Device(tmp_path / "hand") as device,
        closing(SerialSink(str(device.path), 9600, lambda: clock.now_s)) as sink,
    ):
        yield device, play


@pytest.mark.parametrize(
    ("option", "line"),
    [("yes", "selection yes"), (None, "selection"), ("sí\ntrigger left", r"selection s\xed\ntrigger left")],
)
def test_each_event_is_one_line_of_ascii(link, option, line):
    device, play = link
    play(10, option=option)
    assert device.lines() == [*TURN[:-1], line]


def test_a_late_event_is_not_sent(link):
    device, play = link
    play(10, now_s=12.2)
    assert device.lines() == TURN[2:]


def test_a_replugged_device_gets_only_what_happens_afterwards(link):
    device, play = link
    device.unplug()
    play(10, option="missed")
    device.plug()
    play(20)
    assert device.lines() == TURN


def test_what_a_device_does_not_read_is_taken_back(link, caplog):
    device, play = link
    sent = 0
    while "does not read" not in caplog.text:
        sent += 1
        assert sent < 10_000
        play(10 * sent, option="x" * 100)
    stuck = len(device.lines())
    assert stuck < 5 * (sent - 1)
    play(10 * sent + 10)
    assert device.lines()[-5:] == TURN


@pytest.mark.parametrize("text", ["", "@9600", "COM3@", "COM3@fast", "COM3@0", "COM3@²"])
def test_bad_ports(text):
    with pytest.raises(InputError, match="PORT@BAUD"):
        parse_port(text)


def test_the_baud_rate_has_a_default():
    assert [parse_port("COM3"), parse_port("COM3@9600")] == [("COM3", 115_200), ("COM3", 9600)]


# Enough of Arduino for the sketch. A letter arrives every millisecond, and each move is printed.
ARDUINO = r"""
#include <cstdio>
#include <cstring>
enum { LOW, HIGH, OUTPUT, LED_BUILTIN };
unsigned long now; int letter = EOF;
unsigned long millis() { return now; }
void pinMode(int, int) {} void digitalWrite(int, int) {} void setup(); void loop();
struct { void begin(long) {} bool available() { return letter != EOF; }
         int read() { int taken = letter; letter = EOF; return taken; } } Serial;
struct Servo { void attach(int) {} void write(int degrees) { printf("%d@%lu ", degrees, now); } };
int main() { setup(); while (++now < 5000) { letter = getchar(); loop(); } }
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
def test_the_sketch_closes_the_hand_on_a_trigger_and_opens_it_by_itself(tmp_path):
    (tmp_path / "Servo.h").write_text(ARDUINO)
    sketch = Path(__file__).parents[2] / "examples/robot_hand/robot_hand.ino"
    subprocess.run(["g++", "-I", tmp_path, "-x", "c++", sketch, "-o", tmp_path / "hand"], check=True)

    def moves(text):
        return subprocess.run(tmp_path / "hand", input=text, capture_output=True, text=True).stdout.split()

    assert moves("cue go\ntrigger active\n") == ["10@0", "100@22", "10@2022"]
    assert moves("trigger left\ncue aborted\n") == ["10@0", "100@13", "10@25"]
    assert moves(f"command left\ntrigger le~\nselection {'x' * 30}trigger left\n") == ["10@0"]
