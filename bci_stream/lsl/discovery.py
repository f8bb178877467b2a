"""Finding the streams in reach and reading what they say about themselves."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from math import ceil
from typing import Any

from bci_stream.files import printable
from bci_stream.lsl.library import lsl, peer_delay_s, read_text, reads_int64
from bci_stream.recordings.events.marker_rows import RESULT_TYPES

SEARCH_S = 0.55  # the time that an outlet has to answer a search, from when it is asked
ANSWER_S = 1.0  # the time that an outlet has to send its description, or to open
OUR_SOURCE_PREFIX = "bci-stream:"
# What a board's stream says of itself, in the element TRAITS of its description.
TRAITS = "bci_stream_traits"
COUNTED = "counted"  # its timestamps are one period apart, except where samples were lost
REWIRABLE = "rewirable"  # its labels hold only if the owner has wired it that way
_CHANNEL_KEYS = ("label", "name", "unit")
_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


@dataclass(frozen=True)
class StreamDescription:
    name: str
    type: str
    rate_hz: float  # as declared; 0 if irregular
    channel_count: int
    channel_format: str
    source_id: str = ""
    uid: str = ""  # new each time the outlet is created
    hostname: str = ""
    created_s: float = 0.0  # on the clock of that host
    labels: tuple[str, ...] = ()  # one for each channel, or none
    units: tuple[str, ...] = ()
    xml: str = field(default="", repr=False)  # empty if the outlet did not answer
    handle: Any = field(default=None, repr=False, compare=False)
    readable: bool = True  # whether pylsl can read its channel format on this system
    traits: tuple[str, ...] = ()

    @property
    def is_result(self) -> bool:
        """Whether it is one of the streams that a service's `--lsl-out` sends."""
        return self.source_id.startswith(OUR_SOURCE_PREFIX) and self.type.casefold() in RESULT_TYPES

    def is_sibling_of(self, other: "StreamDescription") -> bool:
        """Whether one program sends both. The OpenBCI GUI and UnicornLSL give all theirs one source id."""
        return bool(self.source_id) and (self.source_id, self.hostname) == (other.source_id, other.hostname)

    @property
    def title(self) -> str:
        return f"'{printable(self.name)}'"

    @property
    def summary(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f"{self.title} ({printable(self.type) or 'no type'}, {self.channel_count} channels, {rate})"


class Directory:
    """Finds streams on repeated searches, and caches each outlet's description."""

    def __init__(self, *names: str | None) -> None:
        """Only streams with these names or source ids are asked for their channels. None means all."""
        self._names = set(names or [None])
        self._known: dict[str, StreamDescription] = {}

    def search(self) -> list[StreamDescription]:
        """Every stream in reach."""
        found = {info.uid(): info for info in lsl().resolve_streams(peer_delay_s() + SEARCH_S)}
        known = {uid: stream for uid, stream in self._known.items() if uid in found and stream.xml}
        new = [info for uid, info in found.items() if uid not in known]
        if new:
            # In parallel, so that outlets behind a firewall do not each cost a timeout.
            with ThreadPoolExecutor(min(len(new), 32)) as pool:
                known.update({stream.uid: stream for stream in pool.map(self._describe, new)})
        self._known = known
        return sorted(known.values(), key=lambda stream: (stream.name, stream.source_id, stream.uid))

    def survey(self, duration_s: float) -> list[StreamDescription]:
        """Every stream seen within `duration_s`. In short searches, as Ctrl-C cannot interrupt liblsl."""
        rounds = range(ceil(duration_s / (peer_delay_s() + SEARCH_S)))
        return list({stream.uid: stream for _ in rounds for stream in self.search()}.values())

    def _describe(self, info: Any) -> StreamDescription:
        wanted = self._names & {None, read_text(info.name), read_text(info.source_id)}
        if not wanted or not info.nominal_srate():
            return _description(info, info)
        try:
            return _description(info, lsl().StreamInlet(info, max_buflen=1, recover=False).info(ANSWER_S))
        except RuntimeError:  # pylsl's timeouts and lost streams
            return _description(info, None)


def describe_inlet(inlet: Any) -> StreamDescription:
    """A description with channel labels, which `Directory` does not fetch for an irregular stream."""
    full = inlet.info(ANSWER_S)
    return _description(full, full)


def _description(info: Any, full: Any) -> StreamDescription:
    """`info` is a search result, and `full` the outlet's whole description, or None if none came."""
    channels = []
    if full is not None:
        channel = full.desc().child("channels").first_child()
        while not channel.empty():
            label, name, unit = (read_text(channel.child_value, key).strip() for key in _CHANNEL_KEYS)
            channels.append((label or name, unit))
            channel = channel.next_sibling()
    if len(channels) != info.channel_count():
        channels = []  # there is no telling which entry belongs to which column
    labels = tuple(label for label, _ in channels)
    channel_format = _FORMATS[info.channel_format()]
    return StreamDescription(
        name=read_text(info.name),
        type=read_text(info.type),
        rate_hz=info.nominal_srate(),
        channel_count=info.channel_count(),
        channel_format=channel_format,
        source_id=read_text(info.source_id),
        uid=info.uid(),
        hostname=read_text(info.hostname),
        created_s=info.created_at(),
        labels=labels if any(labels) else (),
        units=tuple(unit for _, unit in channels),
        xml="" if full is None else read_text(full.as_xml),
        handle=info,
        readable=channel_format != "int64" or reads_int64(),
        traits=() if full is None else tuple(read_text(full.desc().child_value, TRAITS).split()),
    )
