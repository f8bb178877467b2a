"""Which of the streams in reach is this headset's, at first and after it has gone."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple, TypeAlias

from bci_stream.decoding.electrodes import interpolable_absences
from bci_stream.errors import InputError
from bci_stream.live.options import profile_of
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection, NoStreamError, Wanted, choose
from bci_stream.model.model import Model

SIDE_BY_SIDE_S = 1.0  # a stream that was there this long while ours still sent is not its replacement

Streams: TypeAlias = Sequence[StreamDescription]
Check: TypeAlias = Callable[[Connection], object]  # raises InputError if the model cannot decode the stream


class Search(NamedTuple):
    streams: Streams
    asked_for: str | None  # only this stream has been asked for its channels; None means all


class Finder:
    def __init__(self, settings: Settings, model: Model) -> None:
        self.last: StreamDescription | None = None  # the latest stream that was opened
        self.obstacle = ""  # why nothing was found
        self._refuses_misfit = settings.alone and settings.stream is not None
        self._bystanders: set[str] = set()
        self._others: set[str] = set()
        self._others_seen_s = -inf
        self._wanted = _wanted(settings, model)

    def want(self, settings: Settings, model: Model) -> None:
        """A stream that is chosen while the service runs never ends it, whether it fits or not."""
        if settings.stream != self._wanted.name:
            self.last, self._bystanders, self._refuses_misfit = None, set(), False
        self._wanted = _wanted(settings, model)

    def opened(self, stream: StreamDescription) -> None:
        self.last, self._others, self._others_seen_s = stream, set(), -inf

    def find(self, in_reach: Streams, check: Check) -> Connection | None:
        """The stream to open. A lone headset whose named stream has never fitted raises InputError."""
        last = self.last
        streams = in_reach if self._wanted.name else self._without_bystanders(in_reach)
        # With several in reach, the one that was being decoded is still the one meant.
        returned = [each for each in streams if last and _is_same_source(each, last)]
        returned = sorted(returned, key=lambda each: each.created_s)[-1:]
        try:
            return self._choose(returned or streams, check)
        except InputError as error:
            if self._refuses_misfit and last is None and not isinstance(error, NoStreamError):
                raise
            self.obstacle = f"{last.title} has gone. {error}" if last else str(error)
        for each in in_reach:
            if each not in streams and self._would_take(each):
                self.obstacle += (
                    f" {each.title} was already running, and may be someone else's headset. "
                    "To use it, name it with --stream."
                )
        return None

    def find_successor(self, streams: Streams, check: Check) -> Connection | None:
        """An outlet can hang, or vanish with its machine, and be started again beside the old one."""
        newer = [each for each in self._without_bystanders(streams) if _is_successor(each, self.last)]
        return self.find(newer, check) if newer else None

    def note_bystanders(self, streams: Streams, now_s: float) -> None:
        """Call while samples flow. A stream that runs beside ours is someone else's head."""
        if self.last is not None and now_s - self._others_seen_s > SIDE_BY_SIDE_S:
            self._bystanders |= self._others
            self._bystanders &= {each.uid for each in streams} | self._others
            self._others = {each.uid for each in streams if not _is_same_source(each, self.last)}
            self._others_seen_s = now_s

    def _choose(self, streams: Streams, check: Check) -> Connection:
        connection = choose(streams, self._wanted)
        try:
            check(connection)
        except InputError as error:
            raise InputError(f"{connection.stream.summary} does not fit the model. {error}") from error
        return connection

    def _would_take(self, stream: StreamDescription) -> bool:
        with suppress(InputError):
            return bool(choose([stream], self._wanted))
        return False

    def _without_bystanders(self, streams: Streams) -> Streams:
        return [each for each in streams if each.uid not in self._bystanders]


def _wanted(settings: Settings, model: Model) -> Wanted:
    """With no device and no model asked for, any electrodes will do: they get a model of their own."""
    channels = model.info.preprocessing.channels if settings.profile or settings.model else ()
    likely = profile_of(settings.model) if settings.model and not settings.profile else None
    return Wanted(
        settings.profile, channels, settings.stream, settings.channel_names, interpolable_absences,
        settings.placed, likely, settings.why_absent,
    )  # fmt: skip


def _is_same_source(stream: StreamDescription, other: StreamDescription) -> bool:
    return (stream.name, stream.source_id, stream.hostname) == (other.name, other.source_id, other.hostname)


def _is_successor(stream: StreamDescription, silent: StreamDescription | None) -> bool:
    if silent is None or (stream.name, stream.hostname) != (silent.name, silent.hostname):
        return False
    return stream.created_s > silent.created_s
