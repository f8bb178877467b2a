import socket
import subprocess
import sys
import time

import pytest

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.workers import run_on_cluster
from tests.evaluation.cases import simulated_run, write_manifest
from tests.evaluation.comparison.test_compare import read_rows

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

# A worker with no nanny to restart it, on loopback only.
WORKER = """
import asyncio, sys
from distributed import Worker
async def main():
    async with Worker(sys.argv[1], name=sys.argv[2], nthreads=1, host="127.0.0.1", dashboard=False,
                      dashboard_address="127.0.0.1:0", local_directory=sys.argv[3]) as worker:
        await worker.finished()
asyncio.run(main())
"""


@pytest.fixture
def two_workers(tmp_path):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **options) as local, distributed.Client(local) as client:
        address = local.scheduler_address
        workers = {
            name: subprocess.Popen([sys.executable, "-c", WORKER, address, name, tmp_path]) for name in "ab"
        }
        try:
            client.wait_for_workers(2, timeout=120)
            yield local, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_worker_killed_midway_loses_no_job(cli, two_workers, tmp_path):
    local, workers = two_workers
    manifest = write_manifest(tmp_path, [simulated_run(seed, f"p{seed % 2}", 8) for seed in range(4)])
    flags = ["compare", manifest, "--device", "balert", "--recipe", "tangent-lr", "--training", "both"]
    flags += ["--split", "trial", "--folds", "2", "--hop", "0.5"]
    command = [sys.executable, "-m", "bci_stream", *flags, "--scheduler", local.scheduler_address]

    def busy_workers():
        states = list(local.scheduler.workers.values())
        return [
            w.name for w in states if any(str(task.key).startswith("attempt") for task in list(w.processing))
        ]

    with subprocess.Popen(
        [*command, "--out", tmp_path / "far"], stderr=subprocess.PIPE, text=True
    ) as compare:
        next(line for line in compare.stderr if line.startswith("[1/6]"))
        busy = busy_workers()
        while not busy:
            assert compare.poll() is None, "it ended before a worker could be killed"
            time.sleep(0.01)
            busy = busy_workers()
        workers[busy[0]].kill()
        remainder = compare.stderr.read()
    assert compare.returncode == 0, remainder
    assert len(local.scheduler.workers) == 1

    assert cli(*flags, "--workers", 1, "--out", tmp_path / "near").returncode == 0
    far, near = ([row | {"window_ms": ""} for row in read_rows(tmp_path / name)] for name in ("far", "near"))
    assert len(far) == 8 and far == near


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("bci_stream.evaluation.comparison.workers._CONNECT_S", 1)
    with socket.socket() as reserved, pytest.raises(InputError, match="Found no Dask scheduler"):
        reserved.bind(("127.0.0.1", 0))
        next(run_on_cluster([], {}, f"tcp://127.0.0.1:{reserved.getsockname()[1]}", print))
