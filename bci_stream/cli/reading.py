"""The flags of every command that reads recordings."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bci_stream.cli import options

# The arguments of `ReadOptions.parse`.
_FLAGS = {
    "device": options.OptionalDevice,
    "labels": options.Labels,
    "trial_s": options.TrialSeconds,
    "markers": options.FileMarkers,
    "stream": options.FileStream,
    "rate_hz": options.Rate,
    "channel_names": options.Channels,
    "units": options.Units,
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading` with the flags, which it receives as one `ReadOptions`."""

    @functools.wraps(command)
    def parse_and_run(reading: dict[str, Any], **arguments: Any) -> None:
        from bci_stream.recordings.options import ReadOptions  # here, so that --help starts without NumPy

        command(**arguments, reading=ReadOptions.parse(**reading))

    return with_reading_keywords(parse_and_run)


def with_reading_keywords(command: Callable[..., None]) -> Callable[..., None]:
    """Like `with_reading_flags`, but `reading` is a dict of keywords for the public Python functions."""

    @functools.wraps(command)
    def gather_and_run(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _FLAGS}
        command(**arguments, reading=reading)

    kind = inspect.Parameter.KEYWORD_ONLY
    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    parameters += [
        inspect.Parameter(name, kind, default=None, annotation=flag) for name, flag in _FLAGS.items()
    ]
    gather_and_run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather_and_run.__annotations__ = {each.name: each.annotation for each in parameters}
    return gather_and_run
