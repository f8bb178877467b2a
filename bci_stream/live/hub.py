"""One headset's clients. A message is serialised once for all of them, and no write waits for a client."""

import json
import threading
from collections.abc import Iterable
from typing import Protocol

from pydantic_core import PydanticSerializationError, to_json

from bci_stream.errors import InputError
from bci_stream.trials.messages import Message

SITTING = "sitting"  # cues, scores and settings, which only a page has use for
TRACES = "traces"
TOPICS = (TRACES, SITTING)  # sent only to clients that subscribe


class Line(Protocol):
    """The way to one client."""

    def send(self, text: bytes, state: str | None = None) -> int:
        """Send or queue UTF-8 text without waiting, and count the older messages dropped to make room.

        A message that carries a `state` may be dropped only for a later one that carries the same.
        """


class Client:
    def __init__(self, line: Line) -> None:
        self.line = line
        self.topics: frozenset[str] = frozenset()

    def send(self, message: Message) -> None:
        self.line.send(serialise(message))


class Hub:
    """Every method may be called from any thread."""

    def __init__(self) -> None:
        self.clients: tuple[Client, ...] = ()
        self.latest: dict[str, Message] = {}  # the last message of each type
        self.dropped = 0
        self._greetings: dict[str, str | None] = {}  # the types that were announced, and their topics
        self._lock = threading.Lock()  # so that a client that has been greeted misses nothing after that

    def publish(self, message: Message, topic: str | None = None) -> None:
        """Send to every client, or to those that asked for the topic."""
        with self._lock:
            self._send(message, topic, None)

    def announce(self, message: Message, topic: str | None = None) -> None:
        """Publish, and greet later clients with the latest message of this type."""
        with self._lock:
            self._greetings[message["type"]] = topic
            self._send(message, topic, message["type"])

    def announced(self, topic: str | None = None) -> list[Message]:
        return [self.latest[kind] for kind, its_topic in self._greetings.items() if its_topic == topic]

    def wanted(self, topic: str) -> bool:
        return any(topic in client.topics for client in self.clients)

    def join(self, client: Client) -> None:
        with self._lock:
            self._greet(client, None)
            self.clients = (*self.clients, client)

    def leave(self, client: Client) -> None:
        with self._lock:
            self.clients = tuple(other for other in self.clients if other is not client)

    def subscribe(self, client: Client, topics: Iterable[str]) -> None:
        """These topics replace any that the client asked for before."""
        chosen = frozenset(topics)
        if unknown := chosen.difference(TOPICS):
            raise InputError(f"Unknown topics: {sorted(unknown)}. The topics are {sorted(TOPICS)}.")
        with self._lock:
            added, client.topics = chosen - client.topics, chosen
            for topic in added:
                self._greet(client, topic)

    def _greet(self, client: Client, topic: str | None) -> None:
        for message in self.announced(topic):
            client.line.send(serialise(message), message["type"])

    def _send(self, message: Message, topic: str | None, state: str | None) -> None:
        self.latest[message["type"]] = message
        if self.clients:
            text = serialise(message)
            for client in self.clients:
                if topic is None or topic in client.topics:
                    self.dropped += client.line.send(text, state)


def serialise(message: Message) -> bytes:
    try:
        return to_json(message, inf_nan_mode="null")
    except PydanticSerializationError:  # a file's name need not be valid Unicode
        return json.dumps(message, allow_nan=False).encode()
