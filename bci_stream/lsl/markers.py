"""Listening to the marker streams that go with the EEG."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from bci_stream.lsl.discovery import ANSWER_S, StreamDescription
from bci_stream.lsl.library import lsl, read_text

COMPANION_SUFFIX = "-Markers"
MAX_STREAMS = 16
MAX_LABEL_CHARACTERS = 1000


def marker_streams(
    streams: Sequence[StreamDescription], eeg_name: str | None, name: str | None
) -> list[StreamDescription]:
    """The stream named, or else every marker stream that is not the companion of some other EEG."""
    # A stream of numbers at a steady rate is a signal: each of its samples would become a marker.
    sparse = [stream for stream in streams if stream.channel_format == "string" or not stream.rate_hz]
    if name is not None:
        return [stream for stream in sparse if name in (stream.name, stream.source_id)]
    if eeg_name is None:
        return []
    others = {stream.name + COMPANION_SUFFIX for stream in streams if stream.name != eeg_name}
    return [
        stream
        for stream in sparse
        if stream.type.strip().casefold() in ("markers", "marker", "events") and stream.name not in others
    ]


class MarkerListener:
    """One thread for each stream, asleep in liblsl until a marker comes."""

    def __init__(self, on_marker: Callable[[str, float], None]) -> None:
        self._on_marker = on_marker
        self._threads: dict[str, threading.Thread] = {}
        self._closing = threading.Event()

    def follow(self, streams: Sequence[StreamDescription]) -> None:
        """Subscribe to any of these that are new."""
        self._threads = {uid: thread for uid, thread in self._threads.items() if thread.is_alive()}
        for stream in streams:
            if stream.uid not in self._threads and len(self._threads) < MAX_STREAMS:
                thread = threading.Thread(target=self._listen, args=(stream,), name="markers", daemon=True)
                self._threads[stream.uid] = thread
                thread.start()

    def close(self) -> None:
        self._closing.set()
        for thread in tuple(self._threads.values()):
            thread.join(ANSWER_S)

    def _listen(self, stream: StreamDescription) -> None:
        with suppress(RuntimeError):  # lost: the next search finds it again if it returns
            inlet = lsl().StreamInlet(stream.handle, max_buflen=10, recover=False, as_numpy=True)
            inlet.open_stream(ANSWER_S)
            correction_s = 0.0
            while not self._closing.is_set():
                with suppress(RuntimeError):
                    correction_s = inlet.time_correction(0.0)
                values, stamp_s = inlet.pull_sample(0.5)
                if values is not None and (label := _label(values.tolist(), stream)):
                    self._on_marker(label[:MAX_LABEL_CHARACTERS], stamp_s + correction_s)


def _label(values: list[Any], stream: StreamDescription) -> str:
    if stream.channel_format != "string":
        return " ".join(f"{value:.15g}" for value in values)
    return read_text(b" ".join(filter(None, values)).decode)
