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
from math import inf
from time import monotonic, perf_counter, sleep
from typing import Any

from bci_stream.arrays import Floats
from bci_stream.decoding.decoder import Decoder, Prediction
from bci_stream.decoding.messages import (
    Message,
    command_message,
    hello_message,
    marker_message,
    prediction_message,
)
from bci_stream.decoding.model import Model
from bci_stream.errors import InputError
from bci_stream.live.finder import Finder
from bci_stream.live.hub import Client, Hub
from bci_stream.live.intake import Intake
from bci_stream.live.markers import Markers
from bci_stream.live.metrics import Metrics
from bci_stream.live.outputs.fanout import Fanout
from bci_stream.live.outputs.output import Output
from bci_stream.live.requests import parse_request, refusals_sent_to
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
# The system often wakes a local client on our own core, where it would wait behind the rest of our work.
HAND_OVER_S = 0.0003


class Headset:
    def __init__(self, settings: Settings, make_outputs: Callable[["Headset"], Sequence[Output]]) -> None:
        self.settings = settings
        self.hub = Hub()
        self.metrics = Metrics()
        self.outputs = Fanout((), self._output_failed)  # none yet, while they are being made
        self.failure: Exception | None = None  # what ended the thread

        self._model = settings.model
        self._decoder = self._new_decoder(self._model, None)  # refuses a bad hop now, not on connecting
        self._seq_offset = 0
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
        self.outputs = Fanout(make_outputs(self), self._output_failed)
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
            else:
                self.outputs.request(client, request)

    def part_with(self, client: Client) -> None:
        self.hub.leave(client)
        self.outputs.left(client)

    def announce(self, message: Message) -> None:
        """Tell clients and outputs of a new state. Later clients are greeted with the last of each type."""
        self.hub.announce(message)
        self.outputs.message(message)

    def mark(self, label: str, time_s: float) -> None:
        """Every marker and cue comes through here. `time_s` is on this machine's LSL clock."""
        message = marker_message(label, time_s)
        self.hub.publish(message)
        self.outputs.message(message)

    def swap_model(self, model: Model) -> Future[None]:
        """Decode with another model from the next chunk on. One that does not fit changes nothing."""
        return self._on_own_thread(lambda: self._swap(model))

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
        self._decoder.settle()
        self._report()

    def disconnect(self) -> None:
        if self._intake is not None:
            for piece in self._intake.flush():
                self._decode(piece, inf, perf_counter())
        self._intake, self._reported = None, ()

    def _decode(self, piece: Piece, fresh_from_s: float, received_s: float) -> None:
        """Clients are served first. Predictions from before `fresh_from_s` are too late to be sent."""
        if piece.after_gap:
            self._restart_after_gap()
        self._markers.read_columns(piece.samples, piece.times_s)
        was_warm, seen = self._decoder.warm, self._decoder.samples_seen
        predictions = self._decoder.push(piece.samples)
        if predictions and not (was_warm and self.status["state"] == "live"):
            self._report()  # clients hear `live` before the prediction that makes it so
        sent: list[Message] = []
        for prediction in predictions:
            time_s = piece.times_s.item(prediction.sample - seen - 1)
            if time_s >= fresh_from_s:
                sent += self._send(prediction, time_s, received_s)
        if sent and self.hub.clients:
            sleep(HAND_OVER_S)
        self.metrics.count(len(piece.samples), predictions, sent)
        self.outputs.samples(piece.samples, piece.times_s)
        for message in sent:
            self.outputs.message(message)

    def _send(self, prediction: Prediction, time_s: float, received_s: float) -> list[Message]:
        messages = [prediction_message(prediction, time_s)]
        messages[0]["seq"] += self._seq_offset
        messages[0]["latency_ms"] = round(1000 * (perf_counter() - received_s), 3)
        if prediction.command is not None:
            messages.append(command_message(prediction.command, time_s))
        for message in messages:
            self.hub.publish(message)
        return messages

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
            caution=self.settings.caution,
        )

    def _use(self, decoder: Decoder, warming_cause: str) -> None:
        self._decoder, self._warming_cause = decoder, warming_cause
        self._seq_offset = self.metrics.windows  # `seq` runs on through reconnections and new models

    def _swap(self, model: Model) -> None:
        decoder = self._new_decoder(model, self._intake.connection if self._intake else None)
        decoder.skip(self._decoder.samples_seen)
        self._model = model
        self._finder.require(model)
        self._use(decoder, "Filling the new model's first window.")
        self._announce_model()

    def _announce_model(self) -> None:
        self.announce(hello_message(self._model, self.settings.profile.name, self.settings.hop_s))

    def _report(self) -> None:
        """Called for every chunk, so the words are put together only when the facts have changed."""
        intake, decoder = self._intake, self._decoder
        assert intake is not None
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
