import os
import shutil
import subprocess
import sys

import pytest

# Ends the process just before ONNX Runtime would load, so that nothing is sent even when this test fails.
WATCH = """
import os, sys
def watch(event, arguments):
    if event == "import" and arguments[0].startswith("onnxruntime"):
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)
sys.addaudithook(watch)
"""
NO_NETWORK = ["unshare", "--map-root-user", "--net"]


def as_a_user(command, home):
    """In a bare environment: the tests' own turns telemetry off."""
    kept = {name: os.environ[name] for name in ("PATH", "PYTHONPATH", "LSLAPICFG") if name in os.environ}
    environment = {**kept, "HOME": str(home), "TMPDIR": str(home)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs more of the environment")
@pytest.mark.parametrize(
    "way_in",
    [
        "import bci_stream; bci_stream.Decoder",
        "sys.argv[1:] = 'run --device balert --port 0'.split(); import bci_stream.cli.main as m; m.main()",
        "import bci_stream.evaluation.comparison.jobs",  # what a Dask worker does on its first job
    ],
)
def test_telemetry_is_off_before_onnx_runtime_loads(way_in, tmp_path):
    assert as_a_user([sys.executable, "-c", WATCH + way_in], tmp_path).strip() == "1"


def test_loading_a_model_leaves_no_device_id_or_queue_of_events(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*NO_NETWORK, "true"], check=False).returncode:
        pytest.skip("needs a network namespace, so that a failure could send nothing")
    code = "import bci_stream; bci_stream.Decoder('balert-left-right-cnn')"
    as_a_user([*NO_NETWORK, sys.executable, "-c", code], tmp_path)
    assert list(tmp_path.rglob("*")) == []
