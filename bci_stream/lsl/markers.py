"""Listening to the marker streams that go with the EEG."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from bci_stream.lsl.discovery import ANSWER_S, StreamDescription, describe_inlet
from bci_stream.lsl.library import lsl, read_text
from bci_stream.recordings.events.marker_rows import RESULT_TYPES, MarkerRows, calls_itself_markers

log = logging.getLogger(__name__)

COMPANION_SUFFIX = "-Markers"
MAX_STREAMS = 16
MAX_LABEL_CHARACTERS = 1000
MAX_WAITING = 100_000  # markers of one stream
_SENDERS_BUFFER = 36_000  # an outlet's default buffer, beyond which liblsl silently drops markers
_MOST_COLUMNS = 3  # for a numeric, regular-rate stream to be accepted as markers without saying so
# A burst is passed on at 5,000 markers a second, so that it holds up neither decoding nor the recorder.
_BATCH, _BATCH_PAUSE_S = 100, 0.02


def marker_streams(
    streams: Sequence[StreamDescription], eeg_name: str | None, name: str | None
) -> list[StreamDescription]:
    """The stream called `name`; else those whose name or type says markers; else any stream of text."""
    if name is not None:
        named = [each for each in streams if name in (each.name, each.source_id)]
        # The OpenBCI GUI gives its marker stream the type EEG, unless the user changes that.
        return [each for each in named if may_be_markers(each) or (is_narrow(each) and each.name != eeg_name)]
    possible = possible_marker_streams(streams, eeg_name) if eeg_name is not None else []
    called = [each for each in possible if _is_called_markers(each)]
    return called or [each for each in possible if each.channel_format == "string"]


def possible_marker_streams(streams: Sequence[StreamDescription], eeg_name: str) -> list[StreamDescription]:
    """Excludes a decoder's results, the marker streams of other headsets, and regular-rate signals."""
    others = {stream.name + COMPANION_SUFFIX for stream in streams if stream.name != eeg_name}
    eeg = [stream for stream in streams if stream.name == eeg_name]
    return [
        each
        for each in streams
        if each.name not in others
        and each.type.casefold() not in RESULT_TYPES
        and (_is_sparse(each) or calls_itself_markers(each.name, each.type) or _is_side_channel(each, eeg))
    ]


def _is_side_channel(stream: StreamDescription, eeg: Sequence[StreamDescription]) -> bool:
    """Whether it is a single column that the EEG's own program sends beside the EEG, under the same type."""
    beside = [each for each in eeg if each.name != stream.name and each.type == stream.type]
    return stream.channel_count == 1 and any(map(stream.is_sibling_of, beside))


def _is_called_markers(stream: StreamDescription) -> bool:
    return calls_itself_markers(stream.name, stream.type) or calls_itself_markers(stream.name, "")


def may_be_markers(stream: StreamDescription) -> bool:
    is_small = is_narrow(stream) and stream.type.casefold() != "eeg"
    return _is_sparse(stream) or is_small or calls_itself_markers("", stream.type)


def is_narrow(stream: StreamDescription) -> bool:
    return stream.channel_count <= _MOST_COLUMNS


def _is_sparse(stream: StreamDescription) -> bool:
    return stream.channel_format == "string" or not stream.rate_hz


class MarkerListener:
    """Calls `on_marker(label, time_s, stream)` from one thread per stream, which blocks in liblsl."""

    def __init__(self, on_marker: Callable[[str, float, StreamDescription], None]) -> None:
        self._on_marker = on_marker
        self._threads: dict[str, threading.Thread] = {}
        self._signals: set[str] = set()  # the uids of streams that turned out to be signals, not markers
        self._closing = threading.Event()

    def follow(self, streams: Sequence[StreamDescription]) -> list[StreamDescription]:
        """Subscribe to the streams that are new. Returns those left over beyond MAX_STREAMS."""
        self._threads = {uid: thread for uid, thread in self._threads.items() if thread.is_alive()}
        new = [each for each in streams if each.uid not in self._threads and each.uid not in self._signals]
        room = MAX_STREAMS - len(self._threads)
        for stream in new[:room]:
            thread = threading.Thread(target=self._listen, args=(stream,), name="markers", daemon=True)
            self._threads[stream.uid] = thread
            thread.start()
        return new[room:]

    def close(self) -> None:
        self._closing.set()
        for thread in tuple(self._threads.values()):
            thread.join(ANSWER_S)

    def _listen(self, stream: StreamDescription) -> None:
        with suppress(RuntimeError):  # the stream was lost; the next search finds it if it returns
            # liblsl counts its buffer in seconds, or in hundreds of samples for a stream with no rate.
            buffer = min(max(round(MAX_WAITING / (stream.rate_hz or 100)), 1), 10_000)
            inlet = lsl().StreamInlet(stream.handle, max_buflen=buffer, recover=False, as_numpy=True)
            inlet.open_stream(ANSWER_S)
            self._pass_on(inlet, describe_inlet(inlet) if stream.channel_count > 1 else stream)

    def _pass_on(self, inlet: Any, stream: StreamDescription) -> None:
        rows = MarkerRows(stream.labels or [""] * stream.channel_count, stream.type, stream.rate_hz)
        correction_s = 0.0
        burst = 0  # markers passed on since the inlet was last empty
        while not self._closing.is_set():
            with suppress(RuntimeError):
                correction_s = inlet.time_correction(0.0)
            values, stamp_s = inlet.pull_sample(0.5)
            if values is None:
                continue
            row = [read_text(each.decode) if isinstance(each, bytes) else each for each in values.tolist()]
            label = rows.read(row, stamp_s)
            if rows.is_signal:
                self._signals.add(stream.uid)
                log.warning(f"Passed over {stream.summary}, which is a signal and holds no codes.")
                return
            if label:
                self._on_marker(label[:MAX_LABEL_CHARACTERS], stamp_s + correction_s, stream)
                burst = burst + 1 if inlet.samples_available() else 0
                if burst == _SENDERS_BUFFER - _BATCH:
                    log.warning(f"{stream.title} sent over {burst:,} markers at once: some may be lost.")
                if burst % _BATCH == _BATCH - 1:
                    self._closing.wait(_BATCH_PAUSE_S)
        waiting = inlet.samples_available() if burst else 0
        if waiting:
            log.warning(f"Stopped with {waiting:,} markers of {stream.title} not yet passed on.")
