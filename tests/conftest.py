import atexit
import bz2
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.lsl_sessions import session_apart

# Set before liblsl loads, here and in every child process: tests never discover beyond this machine.
# Each worker has its own session, or a service would follow the cues of a test that runs beside it.
_settings = tempfile.TemporaryDirectory()
atexit.register(_settings.cleanup)
os.environ["LSLAPICFG"] = session_apart(_settings.name)
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import ONNX Runtime before bci_stream
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("BCI_STREAM_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def pytest_collection_modifyitems(items):
    """A test that starts the command or reads a real recording is slow without saying so."""
    for item in items:
        if {"cli", "real_file"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _people_are_kept_apart(tmp_path_factory):
    """No test, and no command that one starts, may write to the user's own folder of people."""
    os.environ["BCI_STREAM_PEOPLE"] = str(tmp_path_factory.mktemp("people"))


@pytest.fixture(scope="session")
def real_file(tmp_path_factory):
    """Gives the path of a real recording, such as "physionet/S001R04.edf", or skips the test."""
    unpacked = tmp_path_factory.mktemp("real")

    def find(name):
        plain, packed, target = DATA / name, DATA / f"{name}.bz2", unpacked / name
        if not (plain.exists() or packed.exists()):
            pytest.skip(f"needs the real recording {name}: set BCI_STREAM_TEST_DATA to a folder that has it")
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(plain.read_bytes() if plain.exists() else bz2.decompress(packed.read_bytes()))
        return target

    return find


@pytest.fixture(scope="session")
def cli():
    """Runs `bci-stream` to its end, as a user would."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "bci_stream", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)

    return run
