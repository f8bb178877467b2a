"""Sends one headset's messages to its clients and its sinks. No send ever waits for either."""

import json
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from prometheus_client import Histogram
from pydantic import ValidationError
from pydantic_core import PydanticSerializationError, to_json

from bci_stream.errors import InputError
from bci_stream.live.sinks.sink import Sink, SinkThread
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import Segment
from bci_stream.trials.messages import Message

SESSION, TRACES = "sitting", "traces"  # the topics, which go only to clients that subscribe
_TOPIC_OF = {
    **dict.fromkeys(
        ("sitting", "streams", "baseline", "cue", "trial", "score", "audit", "game", "learning"), SESSION
    ),
    "choosing": SESSION,
    **dict.fromkeys(("traces", "electrodes"), TRACES),
}
_LATENCY_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


class ClientTransport(Protocol):
    def send(self, text: bytes, state: str | None = None) -> int:
        """Send or queue UTF-8 text without waiting, and count the older messages dropped to make room.

        A message that carries a `state` may be dropped only for a later message with the same state.
        """


class Client:
    def __init__(self, transport: ClientTransport) -> None:
        self.transport = transport
        self.topics: frozenset[str] = frozenset()

    def send(self, message: Message) -> None:
        self.transport.send(serialise(message))

    @contextmanager
    def told_of_refusals(self) -> Iterator[None]:
        """Turns bad input or a failing disk in the block into an `error` for this client."""
        try:
            yield
        except (InputError, OSError) as error:
            self.send({"type": "error", "detail": str(error)})
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:3])
            self.send({"type": "error", "detail": "; ".join(faults)})


class Counters:
    """What /metrics reports of one headset."""

    def __init__(self) -> None:
        self.samples = self.gaps = self.windows = self.poor_windows = self.stale_windows = 0
        self.commands = self.decisions = self.connections = self.dropped_messages = 0
        self.latency = Histogram(
            "bci_stream_latency_seconds",
            "From receiving a window's last sample to sending its prediction.",
            buckets=_LATENCY_BUCKETS_S,
            registry=None,
        )


class Publisher:
    """Every method may be called from any thread."""

    def __init__(self) -> None:
        self.clients: tuple[Client, ...] = ()
        self.sinks: tuple[SinkThread, ...] = ()
        self.counters = Counters()
        self.latest: dict[str, Message] = {}  # the last message of each type
        self._states: dict[str, Message] = {}
        self._lock = threading.RLock()  # so that a client that has been greeted misses nothing after that

    def publish(self, message: Message) -> None:
        """Sends an event."""
        with self._lock:
            self._send(message, None)

    def announce(self, message: Message, *, even_if_same: bool = False) -> None:
        """Sends a state that has changed. Later clients are greeted with the latest of each type."""
        with self._lock:
            if even_if_same or message != self._states.get(message["type"]):
                self._states[message["type"]] = message
                self._send(message, message["type"])

    def publish_samples(self, connection: Connection, segment: Segment) -> None:
        for thread in self.sinks:
            if thread.sink.wants_samples():
                thread.put(partial(thread.sink.samples, connection, segment))

    def states(self) -> list[Message]:
        with self._lock:
            return list(self._states.values())

    def is_wanted(self, topic: str) -> bool:
        return any(topic in client.topics for client in self.clients)

    def add_sink(self, sink: Sink, on_fault: Callable[[str], None]) -> None:
        with self._lock:
            thread = SinkThread(sink, self.states, on_fault)
            for message in self._states.values():
                if message["type"] in sink.follows:
                    thread.put(partial(sink.message, message))
            self.sinks = (*self.sinks, thread)

    def join(self, client: Client) -> None:
        with self._lock:
            self._greet(client, {None})
            self.clients = (*self.clients, client)

    def leave(self, client: Client) -> None:
        with self._lock:
            self.clients = tuple(other for other in self.clients if other is not client)

    def subscribe(self, client: Client, topics: Iterable[str]) -> None:
        """These topics replace any that the client asked for before."""
        chosen = frozenset(topics)
        unknown = chosen - {SESSION, TRACES}
        if unknown:
            raise InputError(f"Unknown topics: {sorted(unknown)}. The topics are {[SESSION, TRACES]}.")
        with self._lock:
            added, client.topics = chosen - client.topics, chosen
            self._greet(client, {*added})

    def _greet(self, client: Client, topics: set[str | None]) -> None:
        for kind, message in self._states.items():
            if _TOPIC_OF.get(kind) in topics:
                client.transport.send(serialise(message), kind)

    def _send(self, message: Message, state: str | None) -> None:
        kind = message["type"]
        self.latest[kind] = message
        if self.clients:
            text, topic = serialise(message), _TOPIC_OF.get(kind)
            for client in self.clients:
                if topic is None or topic in client.topics:
                    self.counters.dropped_messages += client.transport.send(text, state)
        for thread in self.sinks:
            if kind in thread.sink.follows:
                thread.put(partial(thread.sink.message, message))


def serialise(message: Message) -> bytes:
    try:
        return to_json(message, inf_nan_mode="null")
    except PydanticSerializationError:  # a file's name need not be valid Unicode
        return json.dumps(message, allow_nan=False).encode()


def parse_request(text: str | bytes) -> Message:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise InputError('Send a JSON object with a "type".')
    return message
