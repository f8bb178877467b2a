"""Telling the terminal what the service is doing."""

import sys
import time
from contextlib import suppress

from bci_stream.live.outputs.observer import Observer
from bci_stream.web.hub import Message


class Console(Observer):
    def __init__(self) -> None:
        self._last_line = ""
        self._warned: set[str] = set()

    def message(self, message: Message) -> None:
        if message["type"] == "hello":
            for warning in message.get("warnings", ()):
                if warning not in self._warned:
                    self._warned.add(warning)
                    _print(f"Warning: {warning}")
        elif message["type"] == "status":
            line = f"{message['state']}: {message['detail']}"
            if line != self._last_line:
                self._last_line = line
                _print(f"{time.strftime('%H:%M:%S')} {line}")


def _print(line: str) -> None:
    with suppress(OSError):  # a closed terminal is no reason to stop decoding
        print("".join(each if each.isprintable() else " " for each in line), file=sys.stderr, flush=True)
