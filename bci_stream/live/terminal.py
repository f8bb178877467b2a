"""Standard error that never makes its writer wait.

Selecting text in a Windows console, Ctrl-S, or a pipe that nobody reads blocks every write. Log lines and
Python's warnings can come from any thread, a decoding one included, so one thread writes them all.
"""

import io
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from queue import Full, Queue
from typing import TextIO, cast

MAX_WAITING_WRITES = 1000
CLOSE_WITHIN_S = 0.3


class _QueuedText(io.TextIOBase):
    def __init__(self, target: TextIO) -> None:
        self._target = target
        self._waiting: Queue[str | None] = Queue(MAX_WAITING_WRITES)
        self._left_out = False
        self._thread = threading.Thread(target=self._keep_writing, name="terminal", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        try:
            self._waiting.put_nowait(text)
        except Full:
            self._left_out = True
        return len(text)

    def finish(self) -> None:
        with suppress(Full):
            self._waiting.put_nowait(None)
        self._thread.join(CLOSE_WITHIN_S)

    def _keep_writing(self) -> None:
        while (text := self._waiting.get()) is not None:
            if self._left_out and self._waiting.empty():
                self._left_out = False
                text += "Some lines were left out while the terminal was paused.\n"
            with suppress(OSError):
                self._target.write(text)
                self._target.flush()


def _reopened(stream: TextIO | None) -> TextIO:
    """A file object of its own: Python cannot exit while a blocked thread holds the lock of sys.stderr."""
    if stream is None:  # under pythonw, or when started with standard error closed
        return Path(os.devnull).open("w", errors="backslashreplace")
    return open(stream.fileno(), "w", encoding=stream.encoding, errors="backslashreplace", closefd=False)


@contextmanager
def stderr_that_never_blocks() -> Iterator[None]:
    original = sys.stderr
    queued = _QueuedText(_reopened(original))
    handlers = [
        handler
        for handler in logging.getLogger("bci_stream").handlers
        if isinstance(handler, logging.StreamHandler) and handler.stream is original
    ]
    try:
        for handler in handlers:
            handler.setStream(queued)
        with redirect_stderr(cast(TextIO, queued)):
            yield
    finally:
        for handler in handlers:
            handler.setStream(original)
        queued.finish()
