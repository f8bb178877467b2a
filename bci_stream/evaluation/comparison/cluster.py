"""Runs jobs on a Dask cluster. Workers need bci-stream, but not the files."""

import warnings
from collections.abc import Callable, Generator, Mapping, Sequence

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Failure, Job, Outcome, attempt
from bci_stream.recordings.datasets.runs import Run

_CONNECT_S = 10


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
