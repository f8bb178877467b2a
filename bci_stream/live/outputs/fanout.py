"""Hands what a headset does to its outputs, each through a bounded queue, so that none holds up decoding."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from math import inf, prod
from time import monotonic

from bci_stream.arrays import Floats
from bci_stream.decoding.spatial import LazyWindow
from bci_stream.errors import InputError
from bci_stream.live.hub import Client
from bci_stream.live.outputs.output import Output
from bci_stream.live.requests import refusals_sent_to
from bci_stream.live.setup import Setup
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.recordings.events.cues import Cue
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

MAX_QUEUED_BYTES = 32_000_000  # for each output
CALL_BYTES = 2000  # what a waiting call is reckoned to hold, besides its samples


class Fanout:
    """Every method may be called from any thread. Only `wait` waits."""

    def __init__(self, on_fault: Callable[[str], None]) -> None:
        self._on_fault = on_fault
        self._workers: list[_Worker] = []
        self._streams: Sequence[StreamDescription] | None = None

    def start(self, outputs: Sequence[Output]) -> None:
        self._workers = [_Worker(output, self._on_fault) for output in outputs]

    def began(self, setup: Setup) -> None:
        for worker in self._workers:
            worker.put(partial(worker.output.began, setup))

    def searched(self, streams: Sequence[StreamDescription]) -> None:
        if streams != self._streams:
            self._streams = streams
            for worker in self._workers:
                worker.put(partial(worker.output.searched, streams))

    def connected(self, connection: Connection) -> None:
        for worker in self._workers:
            worker.put(partial(worker.output.connected, connection))

    def samples(self, samples: Floats, times_s: Floats) -> None:
        for worker in self._workers:
            if worker.output.wants_samples():
                size = samples.nbytes + times_s.nbytes
                worker.put(partial(worker.output.samples, samples, times_s), size, can_wait=True)

    @property
    def wants_windows(self) -> bool:
        return any(worker.output.wants_windows() for worker in self._workers)

    def window(self, time_s: float, values: LazyWindow) -> None:
        for worker in self._workers:
            output = worker.output
            if output.wants_windows() and abs(time_s - worker.window_s) >= output.window_every_s:
                worker.window_s = time_s
                size = 4 * prod(values.shape)  # float32
                worker.put(partial(output.window, time_s, values), size, can_wait=True)

    def cue_ended(self, cue: Cue) -> None:
        for worker in self._workers:
            worker.put(partial(worker.output.cue_ended, cue))

    def gap(self) -> None:
        for worker in self._workers:
            worker.put(worker.output.gap)

    def message(self, message: Message) -> None:
        for worker in self._workers:
            if message["type"] in worker.output.follows:
                worker.put(partial(worker.output.message, message), can_wait=message["type"] == "prediction")

    def request(self, client: Client, request: Message) -> None:
        for worker in self._workers:
            if request["type"] in worker.output.answers:
                worker.put(partial(_answer, worker.output, client, request))

    def left(self, client: Client) -> None:
        for worker in self._workers:
            if worker.output.answers:
                worker.put(partial(worker.output.left, client))

    def close(self) -> None:
        """Each output is closed once it has caught up."""
        for worker in self._workers:
            worker.close()

    def wait(self, timeout_s: float) -> bool:
        """Until every output has caught up. False if one has not in that time."""
        deadline_s = monotonic() + timeout_s
        caught_up = [worker.wait(deadline_s - monotonic()) for worker in self._workers]
        return all(caught_up)

    @property
    def dropped(self) -> int:
        return sum(worker.dropped for worker in self._workers)

    @property
    def complaints(self) -> list[str]:
        """What the outputs had to say on closing."""
        return [worker.complaint for worker in self._workers if worker.complaint]


def _answer(output: Output, client: Client, request: Message) -> None:
    with refusals_sent_to(client):
        output.request(client, request)


class _Worker:
    def __init__(self, output: Output, on_fault: Callable[[str], None]) -> None:
        self.output, self._on_fault = output, on_fault
        self.dropped = 0
        self.window_s = -inf  # the time of the last window that it was given
        self.complaint: str | None = None
        self._calls: deque[tuple[Callable[[], None], int]] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()  # never held during a call to the output
        self._idle = self._closing = self._behind = self._gathering = False
        self._thread = threading.Thread(target=self._work, name=type(output).__name__, daemon=True)
        self._thread.start()

    def put(self, call: Callable[[], None], samples_bytes: int = 0, *, can_wait: bool = False) -> None:
        with self._changed:
            if self._closing:
                return
            self._calls.append((call, CALL_BYTES + samples_bytes))
            self._queued_bytes += CALL_BYTES + samples_bytes
            while self._queued_bytes > MAX_QUEUED_BYTES:
                self._queued_bytes -= self._calls.popleft()[1]
                self.dropped, self._behind = self.dropped + 1, True
            self._idle = False
            if not (can_wait and self._gathering):
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()

    def wait(self, timeout_s: float) -> bool:
        with self._changed:
            self._changed.notify_all()  # in case it is gathering
            self._changed.wait_for(lambda: self._idle or self._closing, timeout_s)
            if not self._closing:
                return self._idle
        self._thread.join(max(0.0, timeout_s))
        return not self._thread.is_alive()

    def _work(self) -> None:
        try:
            while call := self._next_call():
                call()
        except Exception as error:
            self.close()
            self._calls.clear()
            self._on_fault(f"{self._thread.name} failed and was stopped: {error}")
            log.exception("%s failed and was stopped", self._thread.name)
        try:
            self.output.close()
        except InputError as error:
            self.complaint = str(error)

    def _next_call(self) -> Callable[[], None] | None:
        with self._changed:
            while not self._calls:
                if self._closing:
                    return None
                self._idle = True
                self._changed.notify_all()
                # It gathers once, and if nothing came, sleeps until it is woken.
                self._gathering = self.output.gathers_s > 0 and not self._gathering
                self._changed.wait(self.output.gathers_s if self._gathering else None)
            self._gathering = False
            if self._behind:
                self._behind = False
                return self.output.fell_behind
            call, size = self._calls.popleft()
            self._queued_bytes -= size
            return call
