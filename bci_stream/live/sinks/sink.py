"""The interface of a sink, and the thread that keeps a slow sink from holding up decoding."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable

from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

MOST_WAITING_CALLS = 16_000


class Sink:
    """Override what you need. Each sink is called on a thread of its own, in order, and may block.

    A sink that falls far behind loses its oldest calls, and is then given the latest of each state again.
    A sink that raises is stopped, and `status.fault` says so.
    """

    follows: Collection[str] = ()  # the types of message that it is given

    def wants_samples(self) -> bool:
        """Asked for every segment, on the decoding thread, so it must be quick."""
        return False

    def samples(self, connection: Connection, segment: Segment) -> None:
        """What the decoder was given: all of the stream's columns, with the EEG in µV."""

    def message(self, message: Message) -> None:
        """A message that the clients were sent."""

    def close(self) -> None:
        """The last call, made even after a failure."""


class SinkThread:
    def __init__(
        self, sink: Sink, states: Callable[[], Iterable[Message]], on_fault: Callable[[str], None]
    ) -> None:
        self.sink, self.dropped = sink, 0
        self._states, self._on_fault = states, on_fault
        self._calls: deque[Callable[[], None]] = deque(maxlen=MOST_WAITING_CALLS)
        self._changed = threading.Condition()  # never held during a call to the sink
        self._is_busy = self._is_closing = self._has_dropped = False
        self._thread = threading.Thread(target=self._work, name=type(sink).__name__, daemon=True)
        self._thread.start()

    def put(self, call: Callable[[], None]) -> None:
        with self._changed:
            if self._is_closing:
                return
            if len(self._calls) == self._calls.maxlen:
                self.dropped, self._has_dropped = self.dropped + 1, True
            self._calls.append(call)
            self._changed.notify_all()

    def close(self) -> None:
        """The sink is closed once it has caught up."""
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()

    def wait(self, timeout_s: float) -> bool:
        """Until the sink has caught up, or has been closed if that was asked. False if not in that time."""
        if self._is_closing:
            self._thread.join(timeout_s)
            return not self._thread.is_alive()
        with self._changed:
            return self._changed.wait_for(lambda: not (self._calls or self._is_busy), timeout_s)

    def _work(self) -> None:
        try:
            for call in iter(self._next_call, None):
                call()
        except Exception as error:
            self.close()
            self._on_fault(f"{self._thread.name} failed and was stopped: {error}")
            log.exception("%s failed and was stopped", self._thread.name)
        self.sink.close()

    def _next_call(self) -> Callable[[], None] | None:
        with self._changed:
            self._is_busy = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._calls or self._is_closing)
            self._is_busy = True
            if self._has_dropped:
                self._has_dropped = False
                return self._repeat_states
            return self._calls.popleft() if self._calls else None

    def _repeat_states(self) -> None:
        for message in self._states():
            if message["type"] in self.sink.follows:
                self.sink.message(message)
