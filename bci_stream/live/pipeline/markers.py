"""The markers that go with one headset, from other streams and its own columns, on the clock of its EEG."""

import logging
from collections.abc import Callable, Iterator, Sequence

from bci_stream.arrays import Floats
from bci_stream.files import listing, printable
from bci_stream.live.settings import Settings
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.markers import MAX_STREAMS, MarkerListener, marker_streams, possible_marker_streams
from bci_stream.recordings.columns import is_marker_column, is_only_marker_column
from bci_stream.recordings.events.codes import CodeColumn

log = logging.getLogger(__name__)

MAX_AGE_S = 60  # a timestamp further than this from now is on an unknown clock


class MarkerSources:
    def __init__(self, settings: Settings, on_marker: Callable[[str, float, str], None]) -> None:
        self.clock_offset_s = 0.0  # what the EEG's timestamps are moved by, where they are not LSL time
        self._name, self._labels, self._on_marker = settings.markers, settings.labels, on_marker
        self._listener = MarkerListener(self._heard)
        self._columns: dict[int, CodeColumn] = {}
        self._sources: dict[tuple[str, str], str] = {}  # the titles of those that have sent a marker
        self._noted: set[str] = set()

    def follow(self, streams: Sequence[StreamDescription], eeg: StreamDescription | None) -> None:
        found = marker_streams(streams, eeg.name if eeg else None, self._name)
        for stream in self._listener.follow([each for each in found if each.readable]):
            self._note(f"Passed over {stream.summary}: only {MAX_STREAMS} marker streams are followed.")
        for stream in (each for each in found if not each.readable):
            self._note(f"Passed over {stream.summary}: int64 cannot be read here. Send markers as int32.")
        if self._name is None and eeg:
            for stream in (each for each in possible_marker_streams(streams, eeg.name) if each not in found):
                self._note(f"Passed over {stream.summary}. If it holds the cues, name it with --markers.")
        named = [each for each in streams if self._name in (each.name, each.source_id)]
        if named and not found:
            self._note(f"--markers names {named[0].summary}, which is a signal. Name a stream of events.")

    def connected(self, connection: Connection) -> None:
        others = {i: label for i, label in enumerate(connection.columns) if i not in connection.eeg.values()}
        if self._name is not None:
            chosen = [index for index, label in others.items() if label.casefold() == self._name.casefold()]
        else:  # beside a Trigger, a lead_status holds no cues
            plain = [index for index, label in others.items() if is_only_marker_column(label)]
            chosen = plain or [index for index, label in others.items() if is_marker_column(label)]
        self._columns = {index: CodeColumn(others[index], self._labels) for index in chosen}

    def read_columns(self, samples: Floats, times_s: Floats) -> Iterator[tuple[str, float, str]]:
        """The label, time and source of each code that begins in these (n, columns) samples."""
        for index, column in self._columns.items():
            for sample, code in column.read(samples[:, index]):
                yield code, float(times_s[sample]), self._source_name(f"the column {printable(column.label)}")

    def close(self) -> None:
        self._listener.close()

    def _heard(self, label: str, stamp_s: float, stream: StreamDescription) -> None:
        """A marker stamped on the same foreign clock as the EEG is moved with it."""
        now_s = local_clock()
        time_s = min(stamp_s, stamp_s + self.clock_offset_s, key=lambda time_s: abs(time_s - now_s))
        if abs(time_s - now_s) >= MAX_AGE_S:
            time_s = now_s
            self._note(f"The markers of {stream.title} are on another clock, so their arrival is their time.")
        self._on_marker(label, time_s, self._source_name(stream.title, stream.source_id))

    def _source_name(self, title: str, source_id: str = "") -> str:
        if (title, source_id) not in self._sources:
            is_shared = title in self._sources.values()
            self._sources[title, source_id] = f"{title} ({printable(source_id)})" if is_shared else title
            sources = list(self._sources.values())
            if len(sources) > 1:
                self._note(f"Merging the markers of {listing(sources)}. To use one, name it with --markers.")
        return self._sources[title, source_id]

    def _note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            log.warning(text)
