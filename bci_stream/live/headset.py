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
from dataclasses import replace
from math import inf
from time import monotonic, perf_counter
from typing import Any

from bci_stream.arrays import Floats
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.messages import Message, hello_message
from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.live.finder import Finder
from bci_stream.live.hub import Client
from bci_stream.live.intake import Intake
from bci_stream.live.markers import Markers
from bci_stream.live.outputs.fanout import Fanout
from bci_stream.live.outputs.output import Output
from bci_stream.live.requests import parse_request, refusals_sent_to
from bci_stream.live.results import Results
from bci_stream.live.schemas import Subscribe
from bci_stream.live.settings import Settings
from bci_stream.live.status import connected_status, unconnected_status
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.inlet import EegInlet, StreamLostError
from bci_stream.lsl.library import local_clock
from bci_stream.lsl.timeline import Piece

log = logging.getLogger(__name__)

PULL_TIMEOUT_S = 0.25  # so that silence, tasks and a request to stop are noticed
UNRESPONSIVE_S = 3.0  # a decoding thread that has not come round for this long has stopped


class Headset:
    def __init__(self, settings: Settings, make_outputs: Callable[["Headset"], Sequence[Output]]) -> None:
        self.settings = settings
        self.outputs = Fanout(self._output_failed)
        self._results = Results(settings.model.info, settings, self.outputs)
        self.hub, self.metrics = self._results.hub, self._results.metrics
        self.failure: Exception | None = None  # what ended the thread

        self._model = settings.model
        self._decoder = self._new_decoder(self._model, None)  # refuses a bad hop now, not on connecting
        self._windows_before = 0  # those of earlier decoders
        self._finder = Finder(settings)
        self._markers = Markers(settings, self.mark)
        self._found: Connection | None = None  # the stream to open next
        self._intake: Intake | None = None  # while connected
        self._warming_cause = ""
        self._reported: tuple[object, ...] = ()

        self._tasks: deque[tuple[Callable[[], object], Future[Any]]] = deque()
        self._searches: deque[Sequence[StreamDescription]] = deque(maxlen=1)
        self._woken = threading.Event()
        self._stopping = False
        self._came_round_s = monotonic()
        self._thread = threading.Thread(target=self._run, name=f"decode {self.id}", daemon=True)

        self._announce_model()
        self.announce(unconnected_status("waiting", "Looking for the headset's LSL stream."))
        self.outputs.start(make_outputs(self))
        for message in self.hub.announced():
            self.outputs.message(message)

    # For any thread.

    @property
    def id(self) -> str:
        return self.settings.id

    @property
    def model(self) -> Model:
        return self._model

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

    def see(self, streams: Sequence[StreamDescription]) -> None:
        """Take the result of a search."""
        self._searches.append(streams)
        self._woken.set()

    def hear(self, client: Client, text: str | bytes) -> None:
        """Take a client's message. Types that no output answers are ignored."""
        with refusals_sent_to(client):
            request = parse_request(text)
            if request["type"] == "subscribe":
                self.hub.subscribe(client, Subscribe.model_validate(request).topics)
            elif request["type"] == "take_baseline":
                self.take_baseline()
            else:
                self.outputs.request(client, request)

    def part_with(self, client: Client) -> None:
        self.hub.leave(client)
        self.outputs.left(client)

    def announce(self, message: Message, topic: str | None = None) -> None:
        """Tell clients and outputs of a new state. Later clients are greeted with the last of each type."""
        self._results.announce(message, topic)

    def mark(self, label: str, time_s: float, duration_s: float = 0.0) -> None:
        """Every marker and cue comes through here. `time_s` is on this machine's LSL clock."""
        self._results.mark(label, time_s, duration_s)

    def swap_model(self, model: Model, *, new_wearer: bool = False) -> Future[None]:
        """Decode with another model from the next chunk on. One that does not fit changes nothing.

        The window and the wearer's rest are kept where the model allows it, unless the wearer is new.
        """
        return self._on_own_thread(lambda: self._swap(model, new_wearer))

    def continue_with(self, model: Model, instead_of: Model) -> Future[bool]:
        """Put in a model that has learned a little more, with no new `hello`. False if it comes too late."""
        return self._on_own_thread(lambda: self._model is instead_of and self._continue_with(model))

    def take_baseline(self) -> Future[None]:
        return self._on_own_thread(lambda: self._decoder.take_baseline())

    def set_false_rate(self, per_minute: float) -> Future[None]:
        def task() -> None:
            self._decoder.false_per_minute = per_minute
            self.settings = replace(self.settings, false_per_minute=per_minute)

        return self._on_own_thread(task)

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
            with closing(self._markers):
                while not self._stopping:
                    connection, self._found = self._found, None
                    if connection is not None:
                        self._receive(connection)
                    else:
                        self._woken.wait()
                        self._woken.clear()
                        self.do_tasks()
                        self._results.pass_time(local_clock())
            self._results.trials.log_dropped()
        except Exception as error:  # a headset that can no longer decode must not go on looking healthy
            if not isinstance(error, InputError):
                log.exception("Decoding failed")
            self._set_status(unconnected_status("lost", f"Decoding has stopped for good: {error}"))
            self.failure = error

    def do_tasks(self) -> None:
        """Do what other threads have left for this one."""
        self._came_round_s = monotonic()
        while self._tasks:
            task, future = self._tasks.popleft()
            try:
                future.set_result(task())
            except InputError as error:
                future.set_exception(error)
        if self._searches:
            self._consider(self._searches.popleft())

    def _consider(self, streams: Sequence[StreamDescription]) -> None:
        if self._intake is None:
            self._found = self._finder.find(streams, self._check_fit)
            if self._found is None:
                state = "lost" if self._finder.last else "waiting"
                self._set_status(unconnected_status(state, self._finder.obstacle))
        elif self._intake.quiet:
            self._found = self._finder.find_successor(streams, self._check_fit)
        else:
            self._finder.note_bystanders(streams, local_clock())
        self._markers.follow(streams, self._found.stream if self._found else self._finder.last)

    def _check_fit(self, connection: Connection) -> None:
        self._new_decoder(self._model, connection)

    def _receive(self, connection: Connection) -> None:
        try:
            with closing(EegInlet(connection.stream)) as inlet:
                self._finder.opened(connection.stream)
                intake = self.connect(connection, local_clock())
                while not self._stopping and self._found is None:
                    self._pull(inlet, intake)
                    self.do_tasks()
        except StreamLostError:
            self.disconnect()
            detail = f"{connection.stream.title} has gone. Decoding resumes when it returns."
            self._set_status(unconnected_status("lost", detail))
        else:
            self.disconnect()

    def _pull(self, inlet: EegInlet, intake: Intake) -> None:
        """Sleep in liblsl until the sample that completes the next window."""
        needed = 1 if intake.wants_any_sample else self._decoder.samples_needed
        asked_s = local_clock()
        samples, stamps = inlet.pull(needed, PULL_TIMEOUT_S, intake.expects_burst)
        arrival_s = local_clock()
        intake.note_pull(arrival_s - asked_s)
        self.feed(samples, stamps, arrival_s)
        self._markers.clock_offset_s = intake.synchronise(inlet, arrival_s)

    # From samples to messages. Nothing here touches LSL, so tests can call it with a clock of their own.

    def connect(self, connection: Connection, now_s: float) -> Intake:
        self._use(self._new_decoder(self._model, connection), "Filling the first window.")
        self._intake = intake = Intake(connection, self.settings.units, now_s)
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
            self._decode(piece, fresh_from_s, received_s)
        if self._intake.stalled:  # a trial that ends in the silence still gets its decision
            self._results.pass_time(arrival_s)
        self._decoder.settle()
        self._report()

    def disconnect(self) -> None:
        if self._intake is not None:
            for piece in self._intake.flush():
                self._decode(piece, inf, perf_counter())
        self._results.end_trials()
        self._intake, self._reported = None, ()

    def _decode(self, piece: Piece, fresh_from_s: float, received_s: float) -> None:
        if piece.after_gap:
            self._restart_after_gap()
        self._markers.read_columns(piece.samples, piece.times_s)
        was_warm, self._decoder.keeps_windows = self._decoder.warm, self.outputs.wants_windows
        predictions = self._decoder.push(piece.samples)
        if predictions and not (was_warm and self.status["state"] == "live"):
            self._report()  # clients hear `live` before the prediction that makes it so
        self._results.send(piece, predictions, self._decoder, fresh_from_s, received_s)

    def _restart_after_gap(self) -> None:
        self._decoder.restart()
        self._warming_cause = "Refilling the window after a gap in the signal."
        self.metrics.gaps += 1
        self.outputs.gap()
        self._report()

    # The model, and the status.

    def _new_decoder(self, model: Model, connection: Connection | None) -> Decoder:
        return Decoder(
            model,
            rate_hz=connection.stream.rate_hz if connection else self.settings.profile.rates_hz[0],
            channels=connection.columns if connection else None,
            hop_s=self.settings.hop_s,
            false_per_minute=self.settings.false_per_minute,
        )

    def _use(self, decoder: Decoder, warming_cause: str) -> None:
        self._decoder, self._warming_cause = decoder, warming_cause
        self._windows_before = self.metrics.windows

    def _swap(self, model: Model, new_wearer: bool) -> None:
        # Until a decoder has said something, a new one is better: it starts from the model's stored rest.
        has_decoded = self.metrics.windows > self._windows_before
        if new_wearer or not has_decoded or not self._continue_with(model):
            decoder = self._new_decoder(model, self._intake.connection if self._intake else None)
            decoder.skip(self._decoder.samples_seen)
            self._model = model
            self._finder.require(model)
            self._use(decoder, "Filling the new model's first window.")
        self._announce_model()

    def _continue_with(self, model: Model) -> bool:
        if continues := self._decoder.continues_with(model):
            self._model = model
        return continues

    def _announce_model(self) -> None:
        self.announce(hello_message(self._model, self.settings.profile.name, self.settings.hop_s))

    def _report(self) -> None:
        """Called for every chunk, so the words are put together only when the facts have changed."""
        intake, decoder = self._intake, self._decoder
        assert intake is not None
        self._results.note_baseline(decoder.baseline_left_s)
        state = "stalled" if intake.stalled else "live" if decoder.warm else "warming"
        facts = (state, decoder.channel_quality, decoder.bridged, intake.warnings)
        if facts != self._reported:
            self._reported = facts
            self._set_status(connected_status(state, intake, decoder, self._warming_cause))

    def _set_status(self, status: Message) -> None:
        if "fault" in self.status:
            status["fault"] = self.status["fault"]
        if status != self.status:
            self.announce(status)
