"""Most tests start a process, since liblsl reads its settings once. All stay on this machine."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import pylsl
import pytest

from bci_stream.devices.profile import builtin_profiles
from bci_stream.lsl.discovery import Directory
from bci_stream.lsl.outlets import EegOutlet
from tests.lsl_sessions import LOCAL

pytestmark = pytest.mark.slow

# The tests' own settings, without the quiet log that most users do not have.
SETTINGS = LOCAL.read_text().partition("[log]")[0]
OUTLET = """
import pylsl
from bci_stream.lsl.library import lsl
lsl()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EEG", 1, 250, {format!r}, "amp"))
from bci_stream.lsl.discovery import Directory
(stream,) = Directory().survey(2)
"""


@pytest.fixture
def own_lab(tmp_path):
    """The environment of a user whose lsl_api.cfg keeps a session apart."""
    path = tmp_path / "lsl_api.cfg"
    path.write_text(f"{SETTINGS}[lab]\nSessionID = {uuid.uuid4().hex}\n")
    return {**os.environ, "LSLAPICFG": str(path)}


def python(code, environment):
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@contextmanager
def slow_peer(delay_s):
    """Answers LSL's queries late, as an outlet over Wi-Fi does. Gives its port."""
    peer, closing = socket.socket(type=socket.SOCK_DGRAM), threading.Event()
    peer.bind(("127.0.0.1", 0))
    peer.settimeout(0.1)
    info = pylsl.StreamInfo("far", "Markers", 1, 0, "string", "far").as_xml()
    info = info.replace("<uid></uid>", "<uid>far</uid>").replace("<uid />", "<uid>far</uid>")

    def answer():
        while not closing.is_set():
            with suppress(TimeoutError):
                port, query_id = peer.recv(4096).decode().splitlines()[2].split()
                time.sleep(delay_s)
                peer.sendto(f"{query_id}\r\n{info}".encode(), ("127.0.0.1", int(port)))

    with peer:
        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield peer.getsockname()[1]
        finally:
            closing.set()
            thread.join()


def test_a_known_peer_that_is_slow_to_answer_is_found(cli, own_lab):
    with slow_peer(0.2) as port, open(own_lab["LSLAPICFG"], "a") as settings:  # noqa: PTH123
        print(f"[ports]\nBasePort = {port}\nPortRange = 1", file=settings, flush=True)
        found = json.loads(cli("streams", "--json", "--wait", 2, env=own_lab).stdout)
    assert [entry["name"] for entry in found] == ["far"]


def test_liblsls_log_stays_out_of_the_terminal_and_the_users_session_is_kept(own_lab):
    code = """
from bci_stream.lsl.inlet import EegInlet, StreamLostError
inlet = EegInlet(stream)
print(stream.handle.session_id())
del outlet
try:
    while True:
        inlet.pull(1, 0.2)
except StreamLostError:
    inlet.close()
"""
    done = python(OUTLET.format(format="float32") + code, own_lab)
    assert done.stderr == ""
    assert f"SessionID = {done.stdout}" in Path(own_lab["LSLAPICFG"]).read_text()


@pytest.mark.parametrize(("system", "said"), [("Windows", "Its samples are int64"), ("Linux", "None")])
def test_an_int64_stream_is_named_where_pylsl_cannot_read_it(own_lab, system, said):
    code = f"""
import numpy, platform
platform.system = lambda: {system!r}
{OUTLET.format(format="int64")}
from bci_stream.devices.profile import load_profile
from bci_stream.lsl.fitting import Wanted, fit
try:
    fit(stream, Wanted(load_profile("balert"), ["C3"], channel_names=["C3"]))
    print(None)
except Exception as error:
    print(error)
"""
    assert python(code, {**own_lab, "PYLSL_LIB": pylsl.lib.lib._name}).stdout.startswith(said)


@pytest.mark.skipif(sys.platform != "linux", reason="pylsl holds a library for other systems")
def test_where_pylsl_has_no_library_the_advice_works(cli, own_lab, tmp_path):
    """As on ARM and older Linux, where pip installs pylsl's Python files alone."""
    installed = Path(pylsl.__file__).parent
    shutil.copytree(installed, tmp_path / "pylsl", ignore=shutil.ignore_patterns("*.so*"))
    (tmp_path / "mne_lsl/lsl/lib").mkdir(parents=True)
    (tmp_path / "mne_lsl/__init__.py").write_text("raise SystemExit('MNE-LSL is slow to import')")
    bare = {**own_lab, "PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    assert "pip install mne-lsl" in cli("streams", env=bare).stderr
    shutil.copy(pylsl.lib.lib._name, tmp_path / "mne_lsl/lsl/lib/liblsl.so.1.17.7")
    assert cli("streams", "--json", "--wait", 0.1, env=bare).stdout.strip() == "[]"


def test_only_the_named_streams_are_asked_for_their_channels():
    outlets = [EegOutlet(uuid.uuid4().hex, ["C3"], 250) for _ in range(3)]
    names = [outlet.name for outlet in outlets]
    labels = {stream.name: stream.labels for stream in Directory(*names[:2]).survey(2)}
    assert [labels[name] for name in names] == [("C3",), ("C3",), ()]


def test_each_headset_is_recognised_in_the_stream_that_replay_sends_for_it(own_lab):
    code = """
from bci_stream.devices.profile import builtin_profiles
from bci_stream.lsl.discovery import Directory
from bci_stream.lsl.fitting import recognise
from bci_stream.lsl.outlets import EegOutlet
outlets = [EegOutlet.for_profile(each) for each in builtin_profiles() if each.layouts[0].stream_name]
print(*(recognise(stream).name for stream in Directory().survey(2)))
"""
    named = [profile.name for profile in builtin_profiles() if profile.layouts[0].stream_name]
    assert sorted(python(code, own_lab).stdout.split()) == sorted(named)
