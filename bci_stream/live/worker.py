"""The slow work of a headset's sessions: fits, and reading and writing people's folders."""

import logging
import threading
from collections.abc import Callable
from queue import SimpleQueue

log = logging.getLogger(__name__)


class Worker:
    """Does jobs in order on one thread, and never drops any. Only the headset's thread submits them."""

    def __init__(self, after_job: Callable[[], None], on_fault: Callable[[str], None]) -> None:
        """Both functions are called on the worker's thread."""
        self.submitted = self.done = 0  # counts of jobs
        self._after_job, self._on_fault = after_job, on_fault
        self._jobs: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._progressed = threading.Condition()

    def submit(self, job: Callable[[], object]) -> None:
        if not self.submitted:  # a daemon, so that a disk that hangs cannot keep the process from ending
            threading.Thread(target=self._work, name="worker", daemon=True).start()
        self.submitted += 1
        self._jobs.put(job)

    def wait(self, timeout_s: float) -> bool:
        """Until every job is done. False if one is not in that time."""
        with self._progressed:
            return self._progressed.wait_for(lambda: self.done == self.submitted, timeout_s)

    def _work(self) -> None:
        while True:
            try:
                self._jobs.get()()
            except Exception as error:  # one job's fault must not cost the later ones
                log.exception("Learning or saving failed")
                self._on_fault(f"Learning or saving failed: {error}")
            with self._progressed:
                self.done += 1
                self._after_job()
                self._progressed.notify_all()
