"""Tells the terminal what a headset is doing, through a standard error that never makes its writer wait.

Selecting text in a Windows console, Ctrl-S, or a pipe that nobody reads blocks every write. Log lines and
Python's warnings can come from any thread, a decoding one included, so one thread writes them all.
"""

import io
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from queue import Full, Queue
from typing import TextIO, cast

from bci_stream.live.sinks.sink import Sink
from bci_stream.model.model import as_terminal_line
from bci_stream.trials.messages import Message

MAX_WAITING_WRITES = 1000
CLOSE_WITHIN_S = 0.3
SPOILED = {
    "closed_eyes": "The eyes seemed closed",
    "blinks": "There was much blinking or movement",
    "muscle": "The jaw or the neck seemed tense",
}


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
        for text in iter(self._waiting.get, None):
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


class ConsoleSink(Sink):
    follows = ("hello", "status", "recording", "calibration", "baseline", "audit", "sitting", "selection")

    def __init__(self, headset_id: str | None = None) -> None:
        """With several headsets, each line starts with the id."""
        self._prefix = f"[{headset_id}] " if headset_id else ""
        self._last_status = ""
        self._model_is_news = False
        self._in_baseline = False
        self._confounds: list[str] = []
        self._warned: set[str] = set()

    def message(self, message: Message) -> None:
        if message["type"] == "hello":
            self._warn_once(message["warnings"])
            self._model_is_news = True
        elif message["type"] == "status":
            self._print_status(message)
            self._warn_once(message["warnings"])
        elif message["type"] == "recording":
            self._print(message["detail"])
        elif message["type"] == "baseline":
            if message["left_s"] and not self._in_baseline:
                self._print(
                    f"Taking a baseline: the person should sit still, eyes open, for {message['left_s']} s."
                )
            if message["spoiled_by"] and self._in_baseline and not message["left_s"]:
                self._print(
                    f"Warning: {SPOILED[message['spoiled_by']]} in the baseline. A new one may work better."
                )
            self._in_baseline = message["left_s"] > 0
        elif message["type"] == "audit":
            for kind, finding in zip(message["confounds"], message["findings"], strict=True):
                if kind not in self._confounds:
                    self._print(f"Warning: {finding}")
            self._confounds = message["confounds"]
        elif message["type"] == "sitting":
            if message["about_model"] and self._model_is_news:  # and not again for each trial that it learns
                self._print(message["about_model"])
            self._model_is_news = False
        elif message["type"] == "selection":
            option = message["option"]
            self._print(f"No answer. {message['detail']}" if option is None else f"Answer: {option}")
        elif message["state"] == "done":
            self._print(f"Calibration saved as {message['result']['model']}, with its recording beside it.")

    def _print_status(self, status: Message) -> None:
        line = f"{status['state']}: {status['detail']}"
        for warning in status["warnings"]:  # these get a line of their own
            line = line.replace(f" {warning}", "")
        if line.removesuffix(".") != self._last_status:
            self._last_status = line.removesuffix(".")
            self._print(f"{time.strftime('%H:%M:%S')} {line}")

    def _warn_once(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._print(as_terminal_line(warning))

    def _print(self, line: str) -> None:
        text = "".join(each if each.isprintable() else " " for each in self._prefix + line)
        with suppress(OSError):  # the terminal may be closed, or the log on a full disk
            print(text + "\n", end="", file=sys.stderr, flush=True)  # in one write, so lines never mix
