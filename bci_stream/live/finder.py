"""Which of the streams in reach is this headset's, at first and after it has gone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import TypeAlias

from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection, NoStreamError, Wanted, choose, misfit

SIDE_BY_SIDE_S = 1.0  # a stream that was there this long while ours still sent is not its replacement

Streams: TypeAlias = Sequence[StreamDescription]
Check: TypeAlias = Callable[[Connection], None]  # raises InputError if the model cannot decode the stream


class Finder:
    def __init__(self, settings: Settings) -> None:
        self.last: StreamDescription | None = None  # the latest stream that was opened
        self.obstacle = ""  # why nothing was found
        self._wanted = Wanted(settings.profile, (), settings.stream, settings.channel_names)
        self._refuses_misfit = settings.alone and settings.stream is not None
        self._bystanders: set[str] = set()
        self._others: set[str] = set()
        self._others_seen_s = -inf
        self.require(settings.model)

    def require(self, model: Model) -> None:
        self._wanted = replace(self._wanted, channels=model.info.preprocessing.channels)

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
            if each not in streams and misfit(each, self._wanted.profile) is None:
                self.obstacle += f" {each.title} ran beside it, so it is taken only if --stream names it."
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

    def _without_bystanders(self, streams: Streams) -> Streams:
        return [each for each in streams if each.uid not in self._bystanders]


def _is_same_source(stream: StreamDescription, other: StreamDescription) -> bool:
    return (stream.name, stream.source_id, stream.hostname) == (other.name, other.source_id, other.hostname)


def _is_successor(stream: StreamDescription, silent: StreamDescription | None) -> bool:
    if silent is None or (stream.name, stream.hostname) != (silent.name, silent.hostname):
        return False
    return stream.created_s > silent.created_s
