"""One connection's way from chunks to messages. It has no thread and no socket of its own."""

from math import inf
from time import perf_counter, sleep

from bci_stream.arrays import Floats
from bci_stream.decoding.decoder import Prediction
from bci_stream.decoding.messages import command_message, prediction_message
from bci_stream.live.outputs.observer import Observer
from bci_stream.live.service import Service
from bci_stream.live.status import describe_signal
from bci_stream.lsl.fitting import Connection
from bci_stream.lsl.timeline import CAUGHT_UP_S, Piece, Timeline
from bci_stream.lsl.units import Scaler
from bci_stream.web.hub import Message

STALL_S = 1.25  # above the one-second bursts that some wireless links send
RATE_TOLERANCE = 0.05
FASTER_THAN_LIFE = 1.5  # times the signal that a wait can have held up
# The system often wakes a local client on our own core, where it would wait for our deferred work.
HAND_OVER_S = 0.0003


class Pipeline:
    def __init__(self, service: Service, connection: Connection, now_s: float) -> None:
        self._service, self._connection = service, connection
        self.timeline = Timeline(connection.stream.rate_hz)
        self._scaler = Scaler(connection, service.settings.units)
        self._last_arrival_s = self._last_decoded_s = now_s
        self._idle_from_s = perf_counter()
        self._was_paused = False
        self._true_rate_hz: float | None = None
        self._reported: tuple[object, ...] = ()
        self._warming_cause = "Filling the first window."
        self.stalled = False
        with service.lock:
            self._decoder = service.new_decoder(service.model, connection)
            self._seq_offset = service.metrics.windows
            service.connection, service.next_decoder = connection, None
            service.metrics.connections += 1
            service.tell(lambda observer: observer.connected(connection))
            self._report()

    @property
    def samples_needed(self) -> int:
        """Fewer than this can lead to no message, so there is no need to wake for them."""
        return 1 if self.stalled or self.timeline.holding else self._decoder.samples_needed

    def feed(self, samples: Floats, stamps: Floats, arrival_s: float) -> None:
        """Take what one pull gave, which may be nothing: (n, columns), and the sender's (n,) timestamps."""
        received_s = perf_counter()
        if received_s - self._idle_from_s > STALL_S:  # a pull never takes that long
            self._was_paused = True
        with self._service.lock:
            if len(stamps):
                self._last_arrival_s = arrival_s
                samples = self._scaler.to_microvolts(samples)
            if self._service.next_decoder is not None:
                self._swap()
            if pieces := self.timeline.add(samples, stamps, arrival_s):
                waited_s = arrival_s - self._last_decoded_s
                backlog = waited_s > STALL_S and self._is_backlog(pieces, waited_s)
                self._last_decoded_s, self.stalled, self._was_paused = self._last_arrival_s, False, False
                # After a pause every sample is decoded, so that results stay those of the recording,
                # but what it is too late to act on is not sent.
                fresh_from_s = float(pieces[-1].times_s[-1]) - CAUGHT_UP_S if backlog else -inf
                for piece in pieces:
                    self._decode(piece, fresh_from_s, received_s)
                self._decoder.settle()
                self._check_rate()
            if arrival_s - self._last_arrival_s > STALL_S:
                self.stalled = True
            self._report()
        self._idle_from_s = perf_counter()

    def close(self) -> None:
        with self._service.lock:
            for piece in self.timeline.flush():
                self._decode(piece, inf, perf_counter())
            self._service.connection = None
            self._service.tell(lambda observer: observer.disconnected())

    def _is_backlog(self, pieces: list[Piece], waited_s: float) -> bool:
        """Whether these samples were held up. A recording that is sent all at once is not late."""
        signal_s = sum(len(piece.samples) for piece in pieces) / self._connection.stream.rate_hz
        return self._was_paused or (self._decoder.samples_seen > 0 and signal_s < FASTER_THAN_LIFE * waited_s)

    def _swap(self) -> None:
        decoder, self._service.next_decoder = self._service.next_decoder, None
        assert decoder is not None
        decoder.skip(self._decoder.samples_seen)
        self._decoder, self._seq_offset = decoder, self._service.metrics.windows
        self._warming_cause = "Filling the new model's first window."

    def _decode(self, piece: Piece, fresh_from_s: float, received_s: float) -> None:
        service, decoder = self._service, self._decoder
        if piece.after_gap:
            decoder.restart()
            service.metrics.gaps += 1
            service.tell(lambda observer: observer.gap())
            self._warming_cause = "Refilling the window after a gap in the signal."
            self._report()
        was_warm, seen = decoder.warm, decoder.samples_seen
        predictions = decoder.push(piece.samples)
        if predictions and not (was_warm and service.status["state"] == "live"):
            self._report()  # clients hear `live` before the prediction that makes it so
        sent: list[Message] = []
        for prediction in predictions:
            time_s = piece.times_s.item(prediction.sample - seen - 1)
            if time_s >= fresh_from_s:
                sent += self._send(prediction, time_s, received_s)
        if sent:
            sleep(HAND_OVER_S)
        self._count(len(piece.samples), predictions, sent)

        def follow(observer: Observer) -> None:
            observer.samples(piece.samples, piece.times_s)
            for message in sent:
                observer.message(message)

        service.tell(follow)

    def _send(self, prediction: Prediction, time_s: float, received_s: float) -> list[Message]:
        messages = [prediction_message(prediction, time_s)]
        messages[0]["seq"] += self._seq_offset
        messages[0]["latency_ms"] = round(1000 * (perf_counter() - received_s), 3)
        if prediction.command is not None:
            messages.append(command_message(prediction.command, time_s))
        for message in messages:
            self._service.hub.publish(message)
        return messages

    def _count(self, samples: int, predictions: list[Prediction], sent: list[Message]) -> None:
        metrics = self._service.metrics
        latencies_ms = [message["latency_ms"] for message in sent if message["type"] == "prediction"]
        metrics.samples += samples
        metrics.windows += len(predictions)
        metrics.poor_windows += sum(prediction.quality == "poor" for prediction in predictions)
        metrics.stale_windows += len(predictions) - len(latencies_ms)
        metrics.commands += len(sent) - len(latencies_ms)
        for latency_ms in latencies_ms:
            metrics.latency.observe(latency_ms / 1000)

    def _check_rate(self) -> None:
        measured_hz, told_hz = self.timeline.meter.rate_hz, self._true_rate_hz
        error = abs(measured_hz / self._connection.stream.rate_hz - 1)
        # The margins keep a wavering estimate from sending status after status.
        if error < (RATE_TOLERANCE if told_hz is None else 0.8 * RATE_TOLERANCE):
            self._true_rate_hz = None
        elif told_hz is None or abs(measured_hz / told_hz - 1) > 0.02:
            self._true_rate_hz = measured_hz

    def _report(self) -> None:
        decoder, stream = self._decoder, self._connection.stream
        state = "stalled" if self.stalled else "live" if decoder.warm else "warming"
        facts = (state, decoder.channel_quality, decoder.bridged, self._true_rate_hz, self._scaler.note)
        if facts == self._reported:
            return
        self._reported = facts
        warnings = [*self._connection.notes, *filter(None, [self._scaler.note])]
        if self._true_rate_hz is not None:
            warnings.append(
                f"The stream declares {stream.rate_hz:g} Hz but sends {self._true_rate_hz:.0f} Hz, so the "
                "frequency bands are off. Correct the rate in the software that sends it."
            )
        cause = {
            "stalled": f"{stream.title} is connected but sends no samples. Check the headset's link.",
            "warming": self._warming_cause,
            "live": describe_signal(decoder.channel_quality, decoder.bridged),
        }[state]
        summary = f"{len(self._connection.eeg)} channels at {stream.rate_hz:g} Hz"
        sentences = " ".join(filter(None, [cause, *warnings]))
        self._service.set_status(
            state=state,
            detail=cause if self.stalled else f"{summary}. {sentences}" if sentences else summary,
            stream=stream.name,
            channels={} if self.stalled else dict(decoder.channel_quality),
            bridged=[] if self.stalled else list(decoder.bridged),
            warnings=warnings,
        )
