"""What clients send: reading it, and answering what cannot be used."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from bci_stream.errors import InputError
from bci_stream.live.hub import Client
from bci_stream.trials.messages import Message


def parse_request(text: str | bytes) -> Message:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise InputError('Send a JSON object with a "type".')
    return message


@contextmanager
def refusals_sent_to(client: Client) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        client.send({"type": "error", "detail": str(error)})
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:3])
        client.send({"type": "error", "detail": "; ".join(faults)})
