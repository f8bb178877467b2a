"""Follows each guide: its commands and its Python, in order, on the practice recordings."""

import importlib.util
import re
import shlex
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

from bci_stream.cli.main import _dispatch
from bci_stream.devices.profile import load_profile
from bci_stream.recordings.simulator import SimulatedPerson
from tests.boards.terminals import Cyton, Device
from tests.browser.rig import PATIENCE_S, receive
from tests.live.desktop import x_server
from tests.lsl_sessions import session_apart

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
PROGRAM = (sys.executable, "-m", "bci_stream")
TRIALS_PER_CLASS = 5  # fewer than a reader gets, to save time


class Reader(ExitStack):
    """Types what a guide says. Only the ports are changed, to free ones."""

    def __init__(self, monkeypatch, capsys):
        super().__init__()
        self.monkeypatch, self.capsys = monkeypatch, capsys
        self.python_names = {}
        self.has_headset = False
        self.service = self.address = None
        self.practise()

    def practise(self):
        for path in Path().glob("day?.edf"):
            path.unlink()
        tool = import_module("practice_recordings")
        self.monkeypatch.setattr(tool, "TRIALS_PER_CLASS", TRIALS_PER_CLASS)
        tool.write_days(Path())

    def python(self, code):
        if "import torch" not in code or importlib.util.find_spec("torch"):  # it is in none of our extras
            exec(code, self.python_names)

    def shell(self, line):
        match shlex.split(line, comments=True):
            case ["pip", "install", extra]:
                assert extra.strip(".[]") in EXTRAS
            case ["python", "tools/practice_recordings.py"]:
                self.practise()
            case ["python", "examples/client.py"]:
                client = self.start(sys.executable, ROOT / "examples" / "client.py", self.address)
                assert any(line.startswith("prediction") for line in client.stdout)
                client.kill()
            case ["bci-stream", "replay", *arguments]:
                self.replay(*arguments)
            case ["bci-stream", "streams"]:
                self.need_headset()
                listed = subprocess.run([*PROGRAM, "streams"], capture_output=True, text=True, check=True)
                assert "FC3" in listed.stdout
            case ["bci-stream", "demo", *arguments]:
                self.serve("demo", *arguments, "--no-browser")
                self.stop_service()
            case ["bci-stream", "run", "--board", "cyton", *arguments]:
                self.run_a_cyton(arguments)
            case ["bci-stream", "run", *arguments]:
                self.need_headset()
                self.run(arguments)
            case ["bci-stream", *arguments]:
                self.stop_service()
                self.finish(arguments[:-2] if ">" in arguments else arguments)
            case _:
                pytest.fail(f"This test does not know how to run: {line}")

    def start(self, *command):
        process = self.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        )
        self.callback(process.kill)
        return process

    def finish(self, arguments):
        """In this process, which has done the imports already."""
        self.monkeypatch.setattr(sys, "argv", ["bci-stream", *arguments])
        with pytest.raises(SystemExit) as ended:
            _dispatch()
        printed = self.capsys.readouterr()
        assert not ended.value.code, printed.err
        if arguments[0] == "evaluate":
            assert float(re.match(r"Balanced accuracy ([\d.]+)", printed.out)[1]) > 70

    def replay(self, *arguments):
        read_until(self.start(*PROGRAM, "replay", *arguments), "Waiting")
        self.has_headset = True

    def need_headset(self):
        if not self.has_headset:
            self.replay("day5.edf", "--loop")

    def run(self, arguments):
        if "--keys" in arguments:
            self.monkeypatch.setenv("DISPLAY", self.enter_context(x_server()))
        with socket.socket(type=socket.SOCK_DGRAM) as game:
            game.bind(("127.0.0.1", 0))
            game.settimeout(PATIENCE_S)
            self.serve("run", *(word.replace(":9000", f":{game.getsockname()[1]}") for word in arguments))
            if "--osc" in arguments:
                assert game.recv(1000).startswith(b"/bci/")

    def run_a_cyton(self, arguments):
        samples_uv = SimulatedPerson(load_profile("cyton").channels, 250).read(10_000)
        cyton = self.enter_context(Cyton(Path("dongle").resolve(), samples_uv))
        hand = self.enter_context(Device(Path("hand").resolve()))
        flags = [word.replace("/dev/ttyACM0", str(hand.path)) for word in arguments]
        self.serve("run", "--board", "cyton", "--serial-port", cyton.path, *flags)
        if "--serial-out" in flags:
            with connect(self.address, proxy=None, max_queue=None) as client:
                client.send('{"type": "marker", "label": "go"}')
                assert hand.wait_for("cue") == "cue go"

    def serve(self, *arguments):
        """Until every headset is decoded."""
        self.stop_service()
        self.service = self.start(*PROGRAM, *arguments, "--port", "0")
        host = read_until(self.service, r"http://([\d.:]+)/")[1]
        self.address = f"ws://{host}/ws"
        for headset in httpx.get(f"http://{host}/headsets", trust_env=False, timeout=PATIENCE_S).json():
            with connect(f"{self.address}?headset={headset['id']}", proxy=None, max_queue=None) as client:
                assert receive(client, "prediction", quality="good")["label"]

    def stop_service(self):
        if service := self.service:
            self.service = None
            service.send_signal(signal.SIGINT)
            printed = service.communicate(timeout=PATIENCE_S)[0]
            assert service.returncode == 0, printed


def read_until(process, pattern):
    printed = ""
    for line in process.stdout:
        printed += line
        if found := re.search(pattern, line):
            return found
    raise AssertionError(printed)


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    """In an empty folder, with no people yet, and no streams but the guide's own."""
    monkeypatch.setenv("LSLAPICFG", session_apart(tmp_path))
    monkeypatch.setenv("BCI_STREAM_PEOPLE", str(tmp_path / "people"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "tools")
    with Reader(monkeypatch, capsys) as reader:
        yield reader


@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.stem)
def test_a_guide_can_be_followed(guide, reader):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", guide.read_text("utf-8"), re.S | re.M)
    assert blocks
    for language, code in blocks:
        if language == "python":
            reader.python(code)
        else:
            for line in code.replace("\\\n", "").splitlines():
                reader.shell(line)
    reader.stop_service()
