"""The two threads behind the service: one looks for streams, one receives and decodes."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing
from queue import SimpleQueue

from bci_stream.errors import InputError
from bci_stream.live.pipeline import Pipeline
from bci_stream.live.service import Service
from bci_stream.lsl.discovery import Directory, StreamDescription
from bci_stream.lsl.fitting import Connection, NoStreamError, Wanted, choose, misfit
from bci_stream.lsl.inlet import EegInlet, StreamLostError
from bci_stream.lsl.library import local_clock, lsl
from bci_stream.lsl.markers import MarkerListener, marker_streams

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.25  # only so that silence and a request to stop are noticed
SEARCH_PAUSE_S = 1.0  # while samples flow, searches are only for new marker streams
QUIET_S = 0.4


class Acquisition:
    def __init__(self, service: Service, on_failure: Callable[[Exception], None]) -> None:
        lsl()
        self._service, self._on_failure = service, on_failure
        self._directory = Directory(service.settings.stream)
        self._markers = MarkerListener(self._on_marker)
        self._offers: SimpleQueue[Connection | None] = SimpleQueue()
        self._current: Connection | None = None  # from when it is offered until it is closed
        self._last: StreamDescription | None = None  # the latest stream that was opened
        self._bystanders: set[str] = set()
        self._clock_offset_s = 0.0
        self._stopping = self._told_of_markers = False
        self._no_samples = threading.Event()
        self._no_samples.set()
        self._threads = [
            threading.Thread(target=self._guarded, args=(work,), name=name, daemon=True)
            for name, work in (("search", self._search), ("decode", self._decode))
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Ask the threads to end. `join` waits for them."""
        self._stopping = True
        self._no_samples.set()
        self._offers.put(None)

    def join(self) -> None:
        self._markers.close()
        for thread in self._threads:
            thread.join(1.0)

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:  # a service that can no longer decode must not go on looking healthy
            self._on_failure(error)

    def _search(self) -> None:
        while not self._stopping:
            streams = self._directory.search()
            current = self._current
            if current is None:
                self._offer(streams)
            elif self._no_samples.is_set():
                # An outlet can hang, or vanish with its machine, and be started again beside the old one.
                twins = [
                    each for each in self._without_bystanders(streams) if _is_successor(each, current.stream)
                ]
                if twins:
                    self._offer(twins)
            self._follow_markers(streams)
            if not self._no_samples.wait(SEARCH_PAUSE_S) and self._last is not None:
                self._bystanders = {each.uid for each in streams if not _is_same_source(each, self._last)}

    def _follow_markers(self, streams: list[StreamDescription]) -> None:
        current, name = self._current, self._service.settings.markers
        eeg = current.stream if current else self._last
        found = marker_streams(streams, eeg.name if eeg else None, name)
        self._markers.follow(found)
        named = [each for each in streams if name in (each.name, each.source_id)]
        if named and not found and not self._told_of_markers:
            self._told_of_markers = True
            log.warning(f"--markers names {named[0].summary}, which is a signal. Name a stream of events.")

    def _without_bystanders(self, streams: list[StreamDescription]) -> list[StreamDescription]:
        """A stream that ran beside ours is someone else's head, even when ours has gone."""
        return [each for each in streams if each.uid not in self._bystanders]

    def _offer(self, streams: list[StreamDescription]) -> None:
        service, last = self._service, self._last
        channels = service.model.info.preprocessing.channels
        wanted = Wanted(service.profile, channels, service.settings.stream, service.settings.channel_names)
        in_reach, streams = streams, streams if wanted.name else self._without_bystanders(streams)
        # With several in reach, the one that was being decoded is still the one meant.
        returned = [each for each in streams if last and _is_same_source(each, last)]
        returned = sorted(returned, key=lambda each: each.created_s)[-1:]
        try:
            connection = choose(returned or streams, wanted)
            self._check_model(connection)
        except InputError as error:
            if service.settings.stream is not None and last is None and not isinstance(error, NoStreamError):
                raise
            if self._current is None:
                detail = f"{last.title} has gone. {error}" if last else str(error)
                for each in in_reach:
                    if each not in streams and misfit(each, service.profile) is None:
                        detail += f" {each.title} ran beside it, so it is taken only if --stream names it."
                service.set_status(state="lost" if last else "waiting", detail=detail)
        else:
            self._current = connection
            self._offers.put(connection)

    def _check_model(self, connection: Connection) -> None:
        try:
            self._service.new_decoder(self._service.model, connection)
        except InputError as error:
            raise InputError(f"{connection.stream.summary} does not fit the model. {error}") from error

    def _decode(self) -> None:
        while (connection := self._offers.get()) is not None:
            try:
                self._receive(connection)
            except StreamLostError:
                self._service.set_status(
                    state="lost",
                    detail=f"{connection.stream.title} has gone. Decoding resumes when it returns.",
                    stream=None, channels={}, bridged=[], warnings=[],
                )  # fmt: skip
            if self._current is connection:
                self._current = None
            self._no_samples.set()

    def _receive(self, connection: Connection) -> None:
        with closing(EegInlet(connection.stream)) as inlet:
            self._last = connection.stream
            with closing(Pipeline(self._service, connection, local_clock())) as pipeline:
                self._pump(inlet, pipeline)

    def _pump(self, inlet: EegInlet, pipeline: Pipeline) -> None:
        clock = lsl().local_clock
        synchronised_s = heard_s = 0.0
        while self._offers.empty():
            samples, stamps = inlet.pull(pipeline.samples_needed, PULL_TIMEOUT_S, pipeline.stalled)
            now_s = clock()
            pipeline.feed(samples, stamps, now_s)
            self._clock_offset_s = pipeline.timeline.offset_s
            if len(stamps):
                heard_s = now_s
                if not self._stopping:
                    self._no_samples.clear()
            elif now_s - heard_s > QUIET_S:
                self._no_samples.set()
            if now_s - synchronised_s > 1.0:
                pipeline.timeline.correction_s, synchronised_s = inlet.clock_correction_s(), now_s

    def _on_marker(self, label: str, stamp_s: float) -> None:
        """A marker stamped on the same foreign clock as the EEG is moved with it."""
        now_s = local_clock()
        nearest_s = min(stamp_s, stamp_s + self._clock_offset_s, key=lambda time_s: abs(time_s - now_s))
        self._service.publish_marker(label, nearest_s if abs(nearest_s - now_s) < 60 else now_s)


def _is_same_source(stream: StreamDescription, other: StreamDescription) -> bool:
    return (stream.name, stream.source_id, stream.hostname) == (other.name, other.source_id, other.hostname)


def _is_successor(stream: StreamDescription, silent: StreamDescription) -> bool:
    same_software = (stream.name, stream.hostname) == (silent.name, silent.hostname)
    return same_software and stream.created_s > silent.created_s
