"""Runs jobs on this machine's cores, or on a Dask cluster, whose workers need bci-stream but no files."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Failure, Job, Outcome, attempt
from bci_stream.recordings.datasets.runs import Run

_POLL_S = 0.5  # on Windows, Ctrl-C does not interrupt an endless wait

_CONNECT_S = 10  # to wait for a Dask scheduler


def run_locally(
    jobs: Sequence[Job],
    runs: Mapping[str, Run],
    workers: int | None = None,
    work: Callable[[Job, list[Run]], Outcome] = attempt,
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields jobs as they end. Each worker has a separate pool, so that a crash costs one job."""
    waiting, others = deque(jobs), set(multiprocessing.active_children())
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}

    def start_next(pool: ProcessPoolExecutor) -> None:
        if not waiting:
            pool.shutdown(wait=False)
            return
        job = waiting.popleft()
        future = pool.submit(work, job, [runs[name] for name in job.run_names])
        running[future] = job, pool

    try:
        for _ in range(min(workers or _cores(), len(jobs))):
            start_next(_new_worker())
        while running:
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenProcessPool:
                    outcome = Failure("Its process died, perhaps for lack of memory. Try fewer --workers.")
                    pool = _new_worker()
                start_next(pool)
                yield job, outcome
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _new_worker() -> ProcessPoolExecutor:
    # TensorFlow does not survive a fork.
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    os.dup2(2, 1)  # whatever a library prints is no part of the results
    sys.stdout = sys.stderr  # on Windows, the old stdout fails once its descriptor is no longer the console
    for variable in ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def run_on_cluster(
    jobs: Sequence[Job], runs: Mapping[str, Run], address: str, progress: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields jobs as they end. The scheduler gives a lost worker's jobs to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]' in the checkout."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Found no Dask scheduler at {address} ({error}). Start one with `dask scheduler`, "
            "or leave out --scheduler to use this machine's cores."
        ) from error
    try:
        if not client.nthreads():
            progress(
                f"The scheduler has no workers yet. Start some with `dask worker {address} --nthreads 1`."
            )
        # Data sent by `client.scatter` is lost with its worker. Data sent as a task can be sent again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            needed = {name for job in jobs for name in job.run_names}
            held = {name: client.submit(_hold, runs[name], pure=False) for name in needed}
        futures = {
            client.submit(attempt, job, [held[n] for n in job.run_names], pure=False): job for job in jobs
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # killed workers, a lost scheduler, a worker without this package
                outcome = Failure(f"{type(error).__name__}: {error}")
            yield futures[future], outcome
    finally:
        client.close(timeout=1)


def _hold(run: Run) -> Run:
    return run
