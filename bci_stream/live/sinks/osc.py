"""Sending results as Open Sound Control messages, for Unity, Max, TouchDesigner and the like."""

import logging
import socket
from typing import Any, NamedTuple

from pythonosc.osc_message_builder import OscMessageBuilder

from bci_stream.errors import InputError
from bci_stream.files import printable
from bci_stream.live.sinks.events import FOR_DEVICES, BareEvents, text_of
from bci_stream.live.sinks.sink import Sink
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)


class Receiver(NamedTuple):
    family: socket.AddressFamily
    address: tuple[Any, ...]


def find_receiver(text: str) -> Receiver:
    """From HOST:PORT. The name is looked up once, here, and never while decoding."""
    host, _, port = text.strip().rpartition(":")
    if not (host.strip("[]") and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
        raise InputError(f"--osc is '{printable(text)}'. Give HOST:PORT, such as 127.0.0.1:9000.")
    try:
        found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--osc names the host '{printable(host)}', which cannot be found. Give its IP address."
        ) from error
    # `localhost` is often IPv6 first, and most OSC programs listen on IPv4 only.
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return Receiver(family, address)


class OscSink(Sink):
    follows = ("status", "prediction", *FOR_DEVICES)

    def __init__(self, receiver: Receiver, headset_id: str) -> None:
        self._address, self._id = receiver.address, text_of(headset_id)
        self._socket = socket.socket(receiver.family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._states: dict[str, str] = {}
        self._events = BareEvents()
        self._warned = False

    def message(self, message: Message) -> None:
        match message["type"]:
            case "status":
                self._send_if_changed("status", message["state"])
            case "prediction":
                self._send_if_changed("quality", message["quality"])
                probabilities = map(float, message["probabilities"].values())  # in the order of the classes
                self._send("prediction", message["label"] or "", *probabilities)
            case _:
                for event, label in self._events.read(message):
                    self._send(event.name, label)

    def close(self) -> None:
        self._socket.close()

    def _send_if_changed(self, kind: str, state: str) -> None:
        if self._states.get(kind) != state:
            self._states[kind] = state
            self._send(kind, state)

    def _send(self, kind: str, *values: str | float) -> None:
        builder = OscMessageBuilder(f"/bci/{kind}")
        for value in (self._id, *values):
            builder.add_arg(value)
        try:
            self._socket.sendto(builder.build().dgram, self._address)
        except OSError as error:  # such as Wi-Fi that is down for a while
            if not self._warned:
                self._warned = True
                log.warning(f"OSC cannot reach {self._address[0]}: {error.strerror}. It will keep trying.")
