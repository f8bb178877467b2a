"""The marker streams that go with one headset, brought onto the clock of its EEG."""

import logging
from collections.abc import Callable, Sequence

from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.markers import MarkerListener, marker_streams

log = logging.getLogger(__name__)

MAX_AGE_S = 60  # a timestamp further than this from now is on an unknown clock


class Markers:
    def __init__(self, name: str | None, on_marker: Callable[[str, float], None]) -> None:
        self.clock_offset_s = 0.0  # what the EEG's timestamps are moved by, where they are not LSL time
        self._name, self._on_marker = name, on_marker
        self._listener = MarkerListener(self._heard)
        self._warned = False

    def follow(self, streams: Sequence[StreamDescription], eeg: StreamDescription | None) -> None:
        found = marker_streams(streams, eeg.name if eeg else None, self._name)
        self._listener.follow(found)
        named = [each for each in streams if self._name in (each.name, each.source_id)]
        if named and not found and not self._warned:
            self._warned = True
            log.warning(f"--markers names {named[0].summary}, which is a signal. Name a stream of events.")

    def close(self) -> None:
        self._listener.close()

    def _heard(self, label: str, stamp_s: float) -> None:
        """A marker stamped on the same foreign clock as the EEG is moved with it."""
        now_s = local_clock()
        nearest_s = min(stamp_s, stamp_s + self.clock_offset_s, key=lambda time_s: abs(time_s - now_s))
        self._on_marker(label, nearest_s if abs(nearest_s - now_s) < MAX_AGE_S else now_s)
