"""One headset, from its LSL inlet to its messages.

A headset has one thread, and only that thread touches its sessions, so they need no lock. Other threads
post to its one queue, which keeps the order of what is posted and never drops anything.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from math import ceil, inf
from time import monotonic, perf_counter, sleep

from bci_stream.arrays import Floats
from bci_stream.devices.positions import flat_position
from bci_stream.errors import InputError
from bci_stream.files import listing, printable
from bci_stream.live.allocator import return_freed_memory
from bci_stream.live.messages.page import Electrodes, Game
from bci_stream.live.messages.publisher import Client, Publisher, parse_request
from bci_stream.live.messages.schemas import Subscribe, unknown_fields
from bci_stream.live.messages.status import connected_status, signal_facts, unconnected_status
from bci_stream.live.messages.turns import Choosing, SendMarker
from bci_stream.live.pipeline.finder import Finder, Search, Streams
from bci_stream.live.pipeline.markers import MarkerSources
from bci_stream.live.pipeline.reader import StreamReader
from bci_stream.live.pipeline.scheduler import DecodeScheduler
from bci_stream.live.requests import Requests
from bci_stream.live.session import Facilities, Session
from bci_stream.live.sessions import Sessions
from bci_stream.live.settings import Settings
from bci_stream.live.sinks.recorder import Recorders
from bci_stream.live.sinks.sink import Sink
from bci_stream.live.sinks.traces import TraceSink
from bci_stream.live.worker import Worker
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.inlet import EegInlet, StreamLostError
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.timeline import Segment
from bci_stream.trials.messages import Message, marker_message

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.25  # so that silence, the queue and a request to stop are noticed
LOOKING = "Looking for the headset's LSL stream."
UNRESPONSIVE_S = 3.0  # a decoding thread that has not come round for this long has stopped
SIGNAL_PER_TURN_S = 0.5  # a backlog is decoded in parts, between the turns of other headsets
# A pause after sending. The HTTP thread and a local client would otherwise wait behind the rest of the hop.
HAND_OVER_S = 0.0003
_SCHEDULER = DecodeScheduler()  # shared by every headset in the process, as the GIL is


class Headset:
    def __init__(
        self, settings: Settings, make_sinks: Callable[["Headset"], Sequence[Sink]] = lambda _: ()
    ) -> None:
        self.id = settings.headset_id or settings.stream or "default"
        self.clock: Callable[[], float] = local_clock  # times the markers of clients
        self.failure: Exception | None = None  # what ended the thread
        self._queue: deque[Callable[[], object]] = deque()
        self._search: deque[Search] = deque(maxlen=1)  # only the newest matters
        self._woken = threading.Event()
        self._is_stopping = False
        self._came_round_s = monotonic()
        self._thread = threading.Thread(target=self._run, name=f"decode {self.id}", daemon=True)

        self.publisher = Publisher()
        self.counters = self.publisher.counters
        self.worker = Worker(self._after_job, self._on_fault)
        self.recorders = Recorders(settings, self.publisher.announce, self.post)
        self.sessions = Sessions(settings, Facilities(self.publisher, self.recorders, self.worker, self.post))
        self._followed = self.session  # the session that the finder and the markers are set up for
        self._finder = Finder(settings, self.session.model)
        self._markers = MarkerSources(settings, self.on_marker)
        self._found: Connection | None = None  # the stream to open next
        self._reader: StreamReader | None = None  # while connected
        self._reported: tuple[object, ...] = ()

        self.session.announce_model()
        self._set_status(unconnected_status("waiting", LOOKING))
        self.publisher.announce(Game().model_dump())
        self.publisher.announce(Choosing().model_dump())
        self.requests = Requests(self.sessions)
        for sink in (TraceSink(self.publisher), *make_sinks(self)):
            self.publisher.add_sink(sink, self._on_fault)
        if settings.record:  # last, so that a sink that is refused leaves no empty recording
            self.recorders.start_named(settings.record)
        self.session.begin()
        self._announce_electrodes(self.session.profile.channels if self.session.has_cap else ())
        self._catch_up()

    # For any thread.

    @property
    def session(self) -> Session:
        """Other threads may only read from it."""
        return self.sessions.current

    @property
    def status(self) -> Message:
        return self.publisher.latest["status"]

    @property
    def state(self) -> str:
        """As in `status`, except that a thread that hangs, and so can say nothing, counts as stalled."""
        state: str = self.status["state"]
        hangs = monotonic() - self._came_round_s > UNRESPONSIVE_S
        return "stalled" if hangs and state in ("live", "warming") else state

    @property
    def needs_stream(self) -> bool:
        """Whether it is worth searching without pause."""
        reader = self._reader
        return self.failure is None and (reader is None or reader.quiet)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Asks the thread to end its session. `join` waits for that."""
        self._is_stopping = True
        self._woken.set()
        if self._thread.ident is None:
            self._close()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def post(self, task: Callable[[], object]) -> None:
        """Has `task` called on the headset's thread, between two chunks."""
        if self.failure is None:
            self._queue.append(task)
            self._woken.set()

    def on_search(self, search: Search) -> None:
        self._search.append(search)
        self._woken.set()

    def on_request(self, client: Client, text: str | bytes) -> None:
        with client.told_of_refusals():
            request = parse_request(text)
            kind, kinds = request["type"], ["subscribe", "marker", *self.requests.handlers]
            if kind not in kinds:
                raise InputError(f"'{printable(kind)}' is no request here. Send one of {listing(kinds)}.")
            ignored = unknown_fields(request)
            if ignored:
                detail = f"These fields of `{kind}` are unknown, and were ignored: {listing(ignored, 10)}."
                client.send({"type": "warning", "detail": detail})
            if kind == "subscribe":
                self.publisher.subscribe(client, Subscribe.model_validate(request).topics)
            elif kind == "marker":  # timed here, since the queue may wait for a hop
                marker = SendMarker.model_validate(request)
                self.post(partial(self._mark, client, marker, self.clock()))
            else:
                self.post(partial(self._answer, client, request))

    def on_disconnect(self, client: Client) -> None:
        self.publisher.leave(client)
        self.post(partial(self.requests.on_disconnect, client))

    def on_marker(self, label: str, time_s: float, source: str = "the markers") -> None:
        """A marker of a stream. `time_s` is on this machine's LSL clock."""
        self.publisher.publish(marker_message(label, time_s))
        self.post(lambda: self.session.on_marker(label, time_s, source))

    def _after_job(self) -> None:
        self.post(self._catch_up)
        if self.worker.done == self.worker.submitted:
            return_freed_memory()

    def _on_fault(self, fault: str) -> None:
        self.post(lambda: self.publisher.announce({**self.status, "fault": fault}))

    # The headset's own thread: finding a stream, and reading it until it ends.

    def _run(self) -> None:
        try:
            while not self._is_stopping:
                connection, self._found = self._found, None
                if connection is not None:
                    self._receive(connection)
                else:
                    self._woken.wait()
                    self._woken.clear()
                    self.idle(local_clock())
        except Exception as error:  # a headset that can no longer decode must not go on looking healthy
            if not isinstance(error, InputError):
                log.exception("Decoding failed")
            self._set_status(unconnected_status("lost", f"Decoding has stopped for good: {error}"))
            self.failure = error
        finally:
            self._close()

    def _close(self) -> None:
        self._markers.close()
        self.requests.close()
        self.sessions.close()
        self.recorders.stop()

    def _look_at_search(self) -> None:
        search = self._search.popleft() if self._search else None
        if search is None:
            return
        self.requests.on_search(search.streams)
        if search.asked_for == self.session.settings.stream:
            self._consider(search.streams)

    def _consider(self, streams: Streams) -> None:
        if self._reader is None:
            self._found = self._finder.find(streams, self.sessions.session_for)
            if self._found is None:
                state = "lost" if self._finder.last else "waiting"
                self._set_status(unconnected_status(state, self._finder.obstacle))
        elif self._reader.quiet:
            self._found = self._finder.find_successor(streams, self.sessions.session_for)
        else:
            self._finder.note_bystanders(streams, local_clock())
        self._markers.follow(streams, self._found.stream if self._found else self._finder.last)

    def _receive(self, connection: Connection) -> None:
        try:
            with closing(EegInlet(connection.stream)) as inlet:
                self._finder.opened(connection.stream)
                reader = self.connect(connection, local_clock())
                while self._reader and not (self._is_stopping or self._found):
                    self._pull(inlet, reader)
                    if self._reader:
                        self._look_at_search()
        except StreamLostError:
            self.disconnect()
            detail = f"{connection.stream.title} has gone. Decoding resumes when it returns."
            self._set_status(unconnected_status("lost", detail))
        else:
            self.disconnect()

    def _pull(self, inlet: EegInlet, reader: StreamReader) -> None:
        """Sleeps in liblsl until the sample that completes the next window."""
        needed = 1 if reader.wants_any_sample else self.session.decoder.samples_needed
        asked_s = local_clock()
        samples, stamps = inlet.pull(needed, PULL_TIMEOUT_S, reader.expects_burst)
        arrival_s = local_clock()
        reader.note_pull(arrival_s - asked_s)
        self.feed(samples, stamps, arrival_s)
        self._markers.clock_offset_s = reader.synchronise(inlet, arrival_s)

    # From samples to messages. Nothing here touches LSL, so tests can call it with a clock of their own.

    def idle(self, now_s: float) -> None:
        """One round with no stream."""
        self.empty_queue()
        self._look_at_search()
        self.session.on_silence(now_s)
        self.sessions.retry_saves(now_s)

    def connect(self, connection: Connection, now_s: float) -> StreamReader:
        self.sessions.connect(connection)
        self._reader = reader = StreamReader(connection, self.session.settings.units, now_s)
        self._came_round_s = monotonic()
        self.counters.connections += 1
        self._markers.connected(connection)
        self._announce_electrodes(list(connection.eeg))
        self._catch_up()
        return reader

    def feed(self, samples: Floats, stamps: Floats, arrival_s: float) -> None:
        """Takes what one pull gave, which may be nothing: (n, columns), and the sender's (n,) timestamps."""
        received_s = perf_counter()
        self.empty_queue()
        reader = self._reader
        if reader is None:  # a client has just chosen another stream
            return
        segments, fresh_from_s = reader.add(samples, stamps, arrival_s)
        for segment in segments:
            if self.session.settings.alone:
                self._decode(segment, fresh_from_s, received_s)
                continue
            for part in segment.split(ceil(SIGNAL_PER_TURN_S * self.session.decoder.rate_hz)):
                with _SCHEDULER.take():
                    self._decode(part, fresh_from_s, received_s)
        if reader.stalled:
            self.session.on_silence(arrival_s)
        self._report()
        self.sessions.retry_saves(arrival_s)

    def disconnect(self) -> None:
        if self._reader is None:
            return
        for segment in self._reader.flush():
            self._decode(segment, inf, perf_counter())
        self.session.disconnect()
        self._reader, self._reported = None, ()

    def empty_queue(self) -> None:
        self._came_round_s = monotonic()
        for _ in range(len(self._queue)):  # not those posted meanwhile, or a flood would starve decoding
            try:
                self._queue.popleft()()
            except Exception as error:  # a request that fails must not end decoding
                log.exception("A request failed")
                self.publisher.announce({**self.status, "fault": f"A request failed: {error}"})

    def _decode(self, segment: Segment, fresh_from_s: float, received_s: float) -> None:
        session = self.session
        assert session.connection is not None
        if segment.after_gap:
            session.on_gap(segment.times_s.item(0))
            self.counters.gaps += 1
            self._report()
        for label, time_s, source in self._markers.read_columns(segment.samples, segment.times_s):
            self.publisher.publish(marker_message(label, time_s))
            session.on_marker(label, time_s, source)
        was_live = session.decoder.warm and self.status["state"] == "live"
        predictions = session.decoder.push(segment.samples)
        if predictions and not was_live:
            self._report()  # clients hear `live` before the prediction that makes it so
        session.on_decoded(segment, predictions, fresh_from_s, received_s)
        if predictions and session.settings.alone and self.publisher.clients:
            sleep(HAND_OVER_S)  # not in a group, where it would hold up the next headset's turn
        self.counters.samples += len(segment.samples)
        self.publisher.publish_samples(session.connection, segment)
        session.after_segment(segment, fresh_from_s)

    def _answer(self, client: Client, request: Message) -> None:
        with client.told_of_refusals():
            self.requests.handlers[request["type"]](client, request)
        self._catch_up()

    def _mark(self, client: Client, marker: SendMarker, time_s: float) -> None:
        self.publisher.publish(marker_message(marker.label, time_s))
        with client.told_of_refusals():
            self.session.on_client_marker(marker.label, time_s, marker.seconds)

    def _catch_up(self) -> None:
        """Brings the stream and the announced states in line with the current session."""
        session, before = self.session, self._followed
        if session is not before:
            self._followed = session
            self._finder.want(session.settings, session.model)
            if not session.settings.has_same_stream(before.settings):
                self._leave_stream()
        self.sessions.catch_up()
        self.requests.announce_choices()
        if self._reader:
            self._report()

    def _leave_stream(self) -> None:
        self._found, self._reader, self._reported = None, None, ()
        self._markers.close()  # or the last stream's cues would be taken for the next one's
        self._markers = MarkerSources(self.session.settings, self.on_marker)
        self._set_status(unconnected_status("waiting", LOOKING))

    def _announce_electrodes(self, channels: Sequence[str]) -> None:
        positions = {name: flat_position(name) for name in channels}
        self.publisher.announce(Electrodes(positions=positions).model_dump())

    def _report(self) -> None:
        """Called for every chunk, so the words are put together only when the facts have changed."""
        reader, session = self._reader, self.session
        assert reader is not None
        session.announce_baseline()
        decoder = session.decoder
        state = "stalled" if reader.stalled else "live" if decoder.warm else "warming"
        facts = (state, signal_facts(decoder), reader.warnings)
        if facts != self._reported:
            self._reported = facts
            self._set_status(connected_status(state, reader, decoder, session.warming_cause))

    def _set_status(self, status: Message) -> None:
        fault = self.publisher.latest.get("status", {}).get("fault")
        self.publisher.announce({**status, "fault": fault} if fault else status)
