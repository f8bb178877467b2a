"""The connected clients: one serialisation for all of them, and what they may send back."""

import json
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

from pydantic import ValidationError
from pydantic_core import PydanticSerializationError, to_json

from bci_stream.errors import InputError
from bci_stream.web.schemas import Subscribe
from bci_stream.web.wire import Wire, text_frame

Message: TypeAlias = dict[str, Any]

MAX_CLIENTS = 1000
MAX_MESSAGE_BYTES = 4096  # from a client


def _frame(message: Message) -> bytes:
    try:
        return text_frame(to_json(message, inf_nan_mode="null"))
    except PydanticSerializationError:  # a file's name need not be valid Unicode
        return text_frame(json.dumps(message, allow_nan=False).encode())


class Client:
    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.topics: frozenset[str] = frozenset()

    def send(self, message: Message) -> None:
        self.wire.write(_frame(message))


class Hub:
    """`publish` and `announce` may be called from any thread. The rest runs on the event loop."""

    def __init__(self) -> None:
        self.clients: tuple[Client, ...] = ()
        self.dropped = 0
        self.topics: set[str] = set()
        self.handlers: dict[str, Callable[[Client, Message], None]] = {"subscribe": self._subscribe}
        self.on_join: list[Callable[[Client], None]] = []
        self.on_leave: list[Callable[[Client], None]] = []
        self._greeting: dict[str, bytes] = {}
        self._lock = threading.Lock()

    def publish(self, message: Message, topic: str | None = None) -> None:
        """Send to every client, or to those that asked for the topic."""
        frame = _frame(message)
        with self._lock:  # a client that has been greeted misses nothing after that
            for client in self.clients:
                if topic is None or topic in client.topics:
                    self.dropped += client.wire.write(frame)

    def announce(self, message: Message) -> None:
        """Send to every client, and greet later ones with the latest message of this type."""
        frame = _frame(message)
        with self._lock:
            self._greeting[message["type"]] = frame
            for client in self.clients:
                self.dropped += client.wire.write(frame, message["type"])

    def wanted(self, topic: str) -> bool:
        return any(topic in client.topics for client in self.clients)

    def join(self, client: Client) -> None:
        with self._lock:
            for kind, frame in self._greeting.items():
                client.wire.write(frame, kind)
            self.clients = (*self.clients, client)
        for callback in self.on_join:
            callback(client)

    def leave(self, client: Client) -> None:
        self.clients = tuple(other for other in self.clients if other is not client)
        for callback in self.on_leave:
            callback(client)

    def receive(self, client: Client, text: str | bytes) -> None:
        try:
            message = _parse(text)
            if handler := self.handlers.get(message["type"]):  # unknown types are ignored, both ways
                handler(client, message)
        except InputError as error:
            client.send({"type": "error", "detail": str(error)})
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:3])
            client.send({"type": "error", "detail": "; ".join(faults)})

    def _subscribe(self, client: Client, message: Message) -> None:
        topics = frozenset(Subscribe.model_validate(message).topics)
        if unknown := topics - self.topics:
            raise InputError(f"Unknown topics: {sorted(unknown)}. The topics are {sorted(self.topics)}.")
        client.topics = topics


def _parse(text: str | bytes) -> Message:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise InputError('Send a JSON object with a "type".')
    return message
