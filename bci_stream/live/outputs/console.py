"""Telling the terminal what a headset is doing."""

import sys
import time
from contextlib import suppress

from bci_stream.live.outputs.output import Output
from bci_stream.trials.messages import Message


class Console(Output):
    follows = ("hello", "status", "recording", "calibration", "baseline", "sitting")

    def __init__(self, headset_id: str | None = None) -> None:
        """With several headsets, each line starts with the id."""
        self._prefix = f"[{headset_id}] " if headset_id else ""
        self._last_status = ""
        self._model_is_news = False
        self._in_baseline = False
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
                self._print(f"Taking a baseline: the wearer should sit still for {message['left_s']} s.")
            self._in_baseline = message["left_s"] > 0
        elif message["type"] == "sitting":
            if message["about_model"] and self._model_is_news:  # and not again for each trial that it learns
                self._print(message["about_model"])
            self._model_is_news = False
        elif message["state"] == "done":
            self._print(f"Calibration saved as {message['result']['model']}, with its recording beside it.")

    def fell_behind(self) -> None:
        self._print("Some lines were left out while the terminal was paused.")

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
                self._print(f"Warning: {warning}")

    def _print(self, line: str) -> None:
        text = "".join(each if each.isprintable() else " " for each in self._prefix + line)
        with suppress(OSError):  # the terminal may be closed, or the log on a full disk
            print(text + "\n", end="", file=sys.stderr, flush=True)  # in one write, so lines never mix
