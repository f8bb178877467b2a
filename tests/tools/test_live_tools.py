"""The soak, the benchmark and the Docker health check still work. Nothing here is timed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bci_stream.adaptation.choice import choose_model
from bci_stream.decoding.windows import Stages
from tests.live.rig import Rig

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]


def test_a_short_soak_passes_and_meets_every_kind_of_fault():
    """The soak waits for each block's predictions, so a busy machine slows the run and does not fail it.

    Starting up takes about 3 of the 5 MB that memory may grow by. A run this short finds only a fast leak.
    """
    command = [sys.executable, ROOT / "tools" / "soak.py", "--hours", "0.06", "--fault-every", "8"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "of 10 kinds; missed: none" in result.stdout


def test_the_benchmarks_script_filters_as_the_service_does(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    monkeypatch.setenv("LSLAPICFG", os.environ["LSLAPICFG"])  # to be put back: the harness sets its own
    from benchmark_parts import harness, rivals

    samples = harness.signal_uv(harness.RATE_HZ)[:1600]
    classifier = rivals.Classifier(json.loads(harness.rivals_job()[0]), notch=True)
    for chunk in np.split(samples, len(samples) // harness.CHUNK):
        classifier.push(chunk)
    preprocessing = choose_model(harness.PROFILE, None, None).info.preprocessing
    ours, _ = Stages(preprocessing, harness.RATE_HZ).process(samples)
    np.testing.assert_allclose(classifier.window, ours[:, -preprocessing.input_shape[1] :], atol=1e-3)


def test_the_images_health_check_follows_the_service():
    lines = (ROOT / "docker" / "serve.Dockerfile").read_text().splitlines()
    _, *arguments = json.loads(next(line for line in lines if "/healthz" in line).partition("CMD")[2])
    with Rig() as rig:
        port = rig.serve().url.rstrip("/").rpartition(":")[2]
        command = [sys.executable, *(argument.replace("8765", port) for argument in arguments)]
        assert subprocess.run(command, check=False).returncode == 0
    assert subprocess.run(command, capture_output=True, check=False).returncode == 1
