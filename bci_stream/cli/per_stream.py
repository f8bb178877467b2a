"""Several headsets from one command line: a flag is given once for all of them, or once for each."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from bci_stream.errors import InputError
from bci_stream.files import printable

T = TypeVar("T")

MAX_HEADSETS = 64
DEFAULT = "-"  # in a flag that is given once for each headset, keeps the default for that headset


class PerStreamArguments:
    """The headsets that `--stream` and then `--board` name, in order. With neither, there is one."""

    def __init__(self, streams: Sequence[str] | None) -> None:
        self.streams: Sequence[str | None] = streams or [None]
        self.count = len(self.streams)
        if self.count > MAX_HEADSETS:
            raise InputError(
                f"--stream is given {self.count} times, and one service takes up to {MAX_HEADSETS} headsets. "
                "Run a second service on another --port."
            )
        if self.count > 1 and not all(stream and stream.strip() for stream in self.streams):
            raise InputError("One --stream is empty. Give each headset's stream name or source id.")
        _refuse_repeats("--stream", [str(stream) for stream in self.streams], "Name each headset once.")

    def each(self, flag: str, values: Sequence[T] | None) -> list[T | None]:
        """The flag's value for each headset, or None for the default."""
        if not values or len(values) == 1 or self.count == 1:  # for a lone headset, the last one counts
            return [values[-1] if values else None] * self.count
        if len(values) != self.count:
            raise InputError(
                f"{flag} is given {len(values)} times for {self.count} headsets. Give it once for all, or "
                f"once for each in the order of --stream, with {DEFAULT} for the default."
            )
        return [None if str(value) == DEFAULT else value for value in values]

    def tags(self) -> list[str]:
        """A distinct, filename-safe suffix for each headset. Empty if there is only one headset."""
        if self.count == 1:
            return [""]
        tags = [re.sub(r"[^\w-]+", "_", str(stream))[:60] for stream in self.streams]
        if len({tag.casefold() for tag in tags}) < self.count:
            return [f"{number}-{tag}" for number, tag in enumerate(tags, 1)]
        return tags

    def recordings(self, paths: Sequence[Path] | None) -> list[Path | None]:
        """One path for all becomes `NAME-ID.xdf` for each."""
        if paths and len(paths) == 1 and self.count > 1:
            return [paths[0].parent / f"{paths[0].stem}-{tag}{paths[0].suffix}" for tag in self.tags()]
        chosen = self.each("--record", paths)
        _refuse_repeats("--record", [str(path) for path in chosen if path], "Give each its own file.")
        return chosen

    def serial_outputs(self, ports: Sequence[str] | None) -> list[str | None]:
        chosen = self.each("--serial-out", ports)
        advice = f"Give it once for each headset, with {DEFAULT} for one that has no device."
        _refuse_repeats("--serial-out", [port for port in chosen if port], advice)
        return chosen

    def lsl_names(self, names: Sequence[str] | None, default: str) -> list[str]:
        """One name for all becomes `NAME-ID` for each."""
        if not all(name.strip() for name in names or ()):
            raise InputError("--lsl-name is empty. Give the start of the outlets' names, such as player1.")
        chosen = self.each("--lsl-name", names)
        if self.count == 1:
            return [chosen[0] or default]
        one_each = len(names or ()) > 1
        full = [
            name if name and one_each else f"{name or default}-{tag}"
            for name, tag in zip(chosen, self.tags(), strict=True)
        ]
        _refuse_repeats("--lsl-name", full, "Give each its own name.")
        return full


def per_board(flag: str, values: Sequence[str] | None, boards: int) -> list[str | None]:
    """The value of a flag that tells boards apart, and so is never given once for all."""
    if values and len(values) != boards:
        raise InputError(
            f"There are {len(values)} of {flag} and {boards} of --board. Give it once for each board, "
            f"in the same order, with {DEFAULT} for a board that needs none."
        )
    return [None if value == DEFAULT else value for value in values or [DEFAULT] * boards]


def _refuse_repeats(flag: str, values: Sequence[str], advice: str) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{flag} names '{printable(value)}' twice. {advice}")
