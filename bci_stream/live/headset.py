"""One headset, from its LSL inlet to its messages.

A headset has one thread, and only that thread changes it, so it needs no lock. Other threads read its
properties and call the methods in its first part, none of which waits for decoding.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from math import ceil, inf
from time import monotonic, perf_counter
from typing import Any

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.live.engine import Engine
from bci_stream.live.hub import Client
from bci_stream.live.outputs.fanout import Fanout
from bci_stream.live.outputs.output import Output
from bci_stream.live.pipeline.finder import Finder, Search, Streams
from bci_stream.live.pipeline.markers import Markers
from bci_stream.live.pipeline.reader import StreamReader
from bci_stream.live.pipeline.scheduler import DecodeScheduler
from bci_stream.live.requests import parse_request, refusals_sent_to
from bci_stream.live.results import Results
from bci_stream.live.schemas import Subscribe
from bci_stream.live.settings import Settings
from bci_stream.live.setup import Setup
from bci_stream.live.status import connected_status, unconnected_status
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.inlet import EegInlet, StreamLostError
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.timeline import Segment
from bci_stream.model.model import Model
from bci_stream.recordings.events.cues import END
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.25  # so that silence, tasks and a request to stop are noticed
LOOKING = "Looking for the headset's LSL stream."
UNRESPONSIVE_S = 3.0  # a decoding thread that has not come round for this long has stopped
SIGNAL_PER_TURN_S = 0.5  # a backlog is decoded in parts, between the turns of other headsets
_TURNS = DecodeScheduler()  # shared by every headset in the process, as the GIL is


class Headset:
    def __init__(self, settings: Settings, make_outputs: Callable[["Headset"], Sequence[Output]]) -> None:
        self.id = settings.stream or "default"
        self._engine = Engine(settings)
        self.outputs = Fanout(self._output_failed)
        self._results = Results(self.model.info, settings, self.outputs)
        self.hub, self.metrics = self._results.hub, self._results.metrics
        self.failure: Exception | None = None  # what ended the thread

        self._finder = Finder(settings, self.model)
        self._markers = Markers(settings, self.mark)
        self._found: Connection | None = None  # the stream to open next
        self._intake: StreamReader | None = None  # while connected
        self._must_look_again = False  # another stream, or other names for its columns, have been asked for
        self._reported: tuple[object, ...] = ()

        self._tasks: deque[tuple[Callable[[], object], Future[Any]]] = deque()
        self._searches: deque[Search] = deque(maxlen=1)
        self._woken = threading.Event()
        self._stopping = False
        self._came_round_s = monotonic()
        self._thread = threading.Thread(target=self._run, name=f"decode {self.id}", daemon=True)

        self._announce_model()
        self.announce(unconnected_status("waiting", LOOKING))
        self.outputs.start(make_outputs(self))
        self.outputs.began(self.setup)
        for message in self.hub.announced():
            self.outputs.message(message)

    # For any thread.

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    @property
    def setup(self) -> Setup:
        return self._engine.setup

    @property
    def model(self) -> Model:
        """The one in use, which may have learned since the setup's."""
        return self._engine.decoder.model

    @property
    def status(self) -> Message:
        return self.hub.latest["status"]

    @property
    def state(self) -> str:
        """As in `status`, except that a thread that hangs, and so can say nothing, counts as stalled."""
        state: str = self.status["state"]
        hangs = monotonic() - self._came_round_s > UNRESPONSIVE_S
        return "stalled" if hangs and state in ("live", "warming") else state

    @property
    def needs_stream(self) -> bool:
        """Whether it is worth searching without pause."""
        intake = self._intake
        return self.failure is None and (intake is None or intake.quiet)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ask the thread to end. `join` waits for it."""
        self._stopping = True
        self._woken.set()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def see(self, search: Search) -> None:
        self.outputs.searched(search.streams)
        self._searches.append(search)
        self._woken.set()

    def hear(self, client: Client, text: str | bytes) -> None:
        """Take a client's message. Types that no output answers are ignored."""
        with refusals_sent_to(client):
            request = parse_request(text)
            if request["type"] == "subscribe":
                self.hub.subscribe(client, Subscribe.model_validate(request).topics)
            elif request["type"] == "take_baseline":
                self._on_own_thread(self._engine.take_baseline)
            else:
                self.outputs.request(client, request)

    def part_with(self, client: Client) -> None:
        self.hub.leave(client)
        self.outputs.left(client)

    def announce(self, message: Message, topic: str | None = None) -> None:
        """Tell clients and outputs of a new state. Later clients are greeted with the last of each type."""
        self._results.announce(message, topic)

    def mark(self, label: str, time_s: float, source: str = "the markers") -> None:
        """Every marker that is heard comes through here. `time_s` is on this machine's LSL clock."""
        self._results.mark(label, time_s, source)

    def give_cue(self, label: str | None, time_s: float) -> None:
        """Mark a cue of our own, which lasts until None is given."""
        self._results.mark(label or END, time_s, None)

    def change(self, settings: Settings) -> Future[None]:
        """Begin again, with another person, task, model or stream. What is refused changes nothing."""
        return self._on_own_thread(lambda: self._change(settings))

    def swap_model(self, model: Model, made_for: Setup) -> Future[None]:
        """Put in a calibrated model. The window and the wearer's rest are kept, where it allows that."""
        return self._on_own_thread(lambda: self._swap(model, made_for))

    def continue_with(self, model: Model, instead_of: Model) -> Future[bool]:
        """Put in a model that has learned a little more, with no new `hello`. False if it comes too late."""
        return self._on_own_thread(lambda: self._continue_with(model, instead_of))

    def set_false_rate(self, per_minute: float) -> Future[None]:
        return self._on_own_thread(lambda: self._engine.set_false_rate(per_minute))

    def _on_own_thread(self, task: Callable[[], object]) -> Future[Any]:
        """Have `task` done between two chunks. The future gives its result, or its InputError."""
        future: Future[Any] = Future()
        self._tasks.append((task, future))
        self._woken.set()
        return future

    def _output_failed(self, fault: str) -> None:
        self._on_own_thread(lambda: self.announce({**self.status, "fault": fault}))

    # The headset's own thread: finding a stream, and reading it until it ends.

    def _run(self) -> None:
        try:
            while not self._stopping:
                connection, self._found = self._found, None
                if connection is not None:
                    self._receive(connection)
                else:
                    self._woken.wait()
                    self._woken.clear()
                    self.do_tasks()
                    self._results.pass_time(local_clock())
        except Exception as error:  # a headset that can no longer decode must not go on looking healthy
            if not isinstance(error, InputError):
                log.exception("Decoding failed")
            self._set_status(unconnected_status("lost", f"Decoding has stopped for good: {error}"))
            self.failure = error
        self._results.trials.log_account()
        self._markers.close()

    def do_tasks(self) -> None:
        """Do what other threads have left for this one."""
        self._came_round_s = monotonic()
        while self._tasks:
            task, future = self._tasks.popleft()
            try:
                future.set_result(task())
            except InputError as error:
                future.set_exception(error)
        if self._searches and not self._must_look_again:
            search = self._searches.popleft()
            if search.asked_for == self.settings.stream:
                self._consider(search.streams)

    def _consider(self, streams: Streams) -> None:
        if self._intake is None:
            self._found = self._finder.find(streams, self._engine.prepare)
            if self._found is None:
                state = "lost" if self._finder.last else "waiting"
                self._set_status(unconnected_status(state, self._finder.obstacle))
        elif self._intake.quiet:
            self._found = self._finder.find_successor(streams, self._engine.prepare)
        else:
            self._finder.note_bystanders(streams, local_clock())
        self._markers.follow(streams, self._found.stream if self._found else self._finder.last)

    def _receive(self, connection: Connection) -> None:
        try:
            with closing(EegInlet(connection.stream)) as inlet:
                self._finder.opened(connection.stream)
                intake = self.connect(connection, local_clock())
                while not (self._stopping or self._found or self._must_look_again):
                    self._pull(inlet, intake)
                    self.do_tasks()
        except StreamLostError:
            self.disconnect()
            detail = f"{connection.stream.title} has gone. Decoding resumes when it returns."
            self._set_status(unconnected_status("lost", detail))
        else:
            self.disconnect()
            if self._must_look_again:
                self._set_status(unconnected_status("waiting", LOOKING))
        self._must_look_again = False

    def _pull(self, inlet: EegInlet, intake: StreamReader) -> None:
        """Sleep in liblsl until the sample that completes the next window."""
        needed = 1 if intake.wants_any_sample else self._engine.decoder.samples_needed
        asked_s = local_clock()
        samples, stamps = inlet.pull(needed, PULL_TIMEOUT_S, intake.expects_burst)
        arrival_s = local_clock()
        intake.note_pull(arrival_s - asked_s)
        self.feed(samples, stamps, arrival_s)
        self._markers.clock_offset_s = intake.synchronise(inlet, arrival_s)

    # From samples to messages. Nothing here touches LSL, so tests can call it with a clock of their own.

    def connect(self, connection: Connection, now_s: float) -> StreamReader:
        setup_before = self.setup
        self._engine.connect(connection)
        if self.setup is not setup_before:
            self._began()
        self._intake = intake = StreamReader(connection, self.settings.units, now_s)
        self._came_round_s = monotonic()
        self.metrics.connections += 1
        self._markers.connected(connection)
        self.outputs.connected(connection)
        self._report()
        return intake

    def feed(self, samples: Floats, stamps: Floats, arrival_s: float) -> None:
        """Take what one pull gave, which may be nothing: (n, columns), and the sender's (n,) timestamps."""
        assert self._intake is not None
        received_s = perf_counter()
        pieces, fresh_from_s = self._intake.add(samples, stamps, arrival_s)
        for piece in pieces:
            if self.settings.alone:
                self._decode(piece, fresh_from_s, received_s)
                continue
            for part in piece.split(ceil(SIGNAL_PER_TURN_S * self._engine.decoder.rate_hz)):
                with _TURNS.take():
                    self._decode(part, fresh_from_s, received_s)
        if self._intake.stalled:  # a trial that ends in the silence still gets its decision
            self._results.pass_time(arrival_s)
        self._report()

    def disconnect(self) -> None:
        if self._intake is None:
            return
        if not self._must_look_again:  # or the decoder is already another stream's
            for piece in self._intake.flush():
                self._decode(piece, inf, perf_counter())
        self._results.end_trials()
        self._intake, self._reported = None, ()

    def _decode(self, piece: Segment, fresh_from_s: float, received_s: float) -> None:
        if piece.after_gap:
            self._engine.restart_after_gap()
            self.metrics.gaps += 1
            self.outputs.gap()
            self._report()
        self._markers.read_columns(piece.samples, piece.times_s)
        decoder = self._engine.decoder
        was_warm, decoder.keeps_windows = decoder.warm, self.outputs.wants_windows
        predictions = decoder.push(piece.samples)
        if predictions and not (was_warm and self.status["state"] == "live"):
            self._report()  # clients hear `live` before the prediction that makes it so
        self._results.send(piece, predictions, decoder, fresh_from_s, received_s)
        decoder.settle()

    # Changes that were asked for, and telling of them.

    def _change(self, settings: Settings) -> None:
        keeps_stream = self._engine.keeps_stream(settings)
        self._engine.change(settings, self._intake.connection if self._intake else None)
        if not keeps_stream:
            self._found, self._must_look_again = None, self._intake is not None
            self._markers.close()  # or the last stream's cues would be taken for this one's
            self._markers = Markers(settings, self.mark)
        self._began()

    def _began(self) -> None:
        self._results.restart_trials(self.model.info, self.settings)
        self._finder.want(self.settings, self.model)
        self.outputs.began(self.setup)
        self._announce_model()

    def _swap(self, model: Model, made_for: Setup) -> None:
        if made_for is not self.setup:
            raise InputError("The person, the electrodes or the task changed meanwhile, so it is not used.")
        self._engine.swap(model, self._intake.connection if self._intake else None)
        self._announce_model()

    def _continue_with(self, model: Model, instead_of: Model) -> bool:
        continues = self.model is instead_of and self._engine.decoder.continues_with(model)
        if continues and not instead_of.info.has_learned:  # there is now something to decode with
            self._announce_model()
        return continues

    def _announce_model(self) -> None:
        self.announce(self.setup.hello(self.model, self.settings.hop_s))

    def _report(self) -> None:
        """Called for every chunk, so the words are put together only when the facts have changed."""
        intake, decoder = self._intake, self._engine.decoder
        assert intake is not None
        self._results.note_baseline(decoder.baseline_left_s)
        state = "stalled" if intake.stalled else "live" if decoder.warm else "warming"
        facts = (state, decoder.channel_quality, decoder.bridged, intake.warnings)
        if facts != self._reported:
            self._reported = facts
            self._set_status(connected_status(state, intake, decoder, self._engine.warming_cause))

    def _set_status(self, status: Message) -> None:
        if "fault" in self.status:
            status["fault"] = self.status["fault"]
        if status != self.status:
            self.announce(status)
