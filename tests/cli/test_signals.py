import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="plays Windows' signal with a POSIX one")

PROGRAM = """
import os, signal, sys, time
from bci_stream.cli import main, streams

def work():
    try:
        os.kill(os.getpid(), signal.{name})
        time.sleep(0.2)
    finally:
        print("tidied up")

signal.SIGBREAK = signal.SIGUSR1
signal.signal(signal.SIGHUP, signal.{hang_up})
streams.command = work
sys.argv = ["bci-stream", "streams"]
main.main()
"""


@pytest.mark.parametrize(
    ("name", "hang_up", "status"),
    [("SIGBREAK", signal.SIG_DFL, 130), ("SIGHUP", signal.SIG_DFL, 130), ("SIGHUP", signal.SIG_IGN, 0)],
    ids=["Ctrl-Break", "a closed terminal", "nohup"],
)
def test_every_request_to_stop_is_a_clean_stop(name, hang_up, status):
    code = PROGRAM.format(name=name, hang_up=hang_up.name)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (status, "tidied up\n", "")
