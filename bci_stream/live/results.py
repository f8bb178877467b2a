"""What a headset has decoded, on its way out: first to the clients, and then to the outputs."""

from collections.abc import Sequence
from math import ceil, inf
from time import perf_counter, sleep

from bci_stream.decoding.decoder import Decoder, Prediction
from bci_stream.live.hub import SITTING, Hub
from bci_stream.live.metrics import Metrics
from bci_stream.live.outputs.fanout import Fanout
from bci_stream.live.settings import Settings
from bci_stream.live.trials import Trials
from bci_stream.lsl.timeline import Segment
from bci_stream.model.info import ModelInfo
from bci_stream.recordings.events.cues import END, SAME_MOMENT_S, Cue
from bci_stream.trials.messages import Message, command_message, marker_message, prediction_message

# A pause after sending. The HTTP thread and a local client would otherwise wait behind the rest of the hop.
HAND_OVER_S = 0.0003
_TOPIC_OF = {"cue": SITTING, "trial": SITTING}


class Results:
    """`announce` and `mark` are for any thread, and the rest for the headset's own."""

    def __init__(self, info: ModelInfo, settings: Settings, outputs: Fanout) -> None:
        self.hub, self.metrics, self.outputs = Hub(), Metrics(), outputs
        self.trials = Trials(info, settings, self._publish)
        self._published: list[Message] = []  # and not yet given to the outputs
        self._baseline_left_s = 0
        self._own_cue_s = -inf
        self._may_pause = settings.alone  # in a group, the pause would hold up the next headset's turn

    def announce(self, message: Message, topic: str | None = None) -> None:
        self.hub.announce(message, topic)
        self.outputs.message(message)

    def mark(self, label: str, time_s: float, source: str | None) -> None:
        """With no source, it is a cue of our own."""
        if source is None and label == END:
            # An `end` at the very moment of a cue would be taken as the end of the cue before it.
            time_s = max(time_s, self._own_cue_s + 1.01 * SAME_MOMENT_S)
        elif source is None:
            self._own_cue_s = time_s
        message = marker_message(label, time_s)
        self.hub.publish(message)
        self.outputs.message(message)
        self.trials.mark(label, time_s, source)

    def send(
        self,
        piece: Segment,
        predictions: Sequence[Prediction],
        decoder: Decoder,
        fresh_from_s: float,
        received_s: float,
    ) -> None:
        """All that the decoder made of one piece. Predictions before `fresh_from_s` are too late to send."""
        first_sample = decoder.samples_seen - len(piece.samples) + 1
        times_s = [piece.times_s.item(prediction.sample - first_sample) for prediction in predictions]
        for seq, (prediction, time_s) in enumerate(
            zip(predictions, times_s, strict=True), self.metrics.windows
        ):
            if time_s >= fresh_from_s:
                message = prediction_message(prediction, time_s)
                message["seq"] = seq  # it runs on through reconnections and new models
                message["latency_ms"] = round(1000 * (perf_counter() - received_s), 3)
                self._publish(message)
                if prediction.command is not None:
                    self._publish(command_message(prediction.command, time_s))
            self.trials.hear(time_s, prediction)
        if self._may_pause and self._published and self.hub.clients:
            sleep(HAND_OVER_S)
        self.metrics.count(len(piece.samples), predictions, self._published)
        self.outputs.samples(piece.samples, piece.times_s)
        for time_s, prediction, window in zip(times_s, predictions, decoder.windows, strict=False):
            if window.mixture is not None and prediction.quality == "good":
                self.outputs.window(time_s, window.mixture)
        self.pass_time(piece.times_s.item(-1))

    def pass_time(self, now_s: float) -> None:
        self._hand_to_outputs(self.trials.advance(now_s))

    def end_trials(self) -> None:
        self._hand_to_outputs(self.trials.finish())

    def restart_trials(self, info: ModelInfo, settings: Settings) -> None:
        """For other classes, or another person."""
        before, self.trials = self.trials, Trials(info, settings, self._publish)
        before.pass_markers_to(self.trials)
        self._hand_to_outputs(before.finish())
        before.log_account()

    def note_baseline(self, left_s: float) -> None:
        if ceil(left_s) != self._baseline_left_s:
            self._baseline_left_s = ceil(left_s)
            self.announce({"type": "baseline", "left_s": self._baseline_left_s}, SITTING)

    def _publish(self, message: Message) -> None:
        self.hub.publish(message, _TOPIC_OF.get(message["type"]))
        self._published.append(message)

    def _hand_to_outputs(self, ended: Sequence[Cue]) -> None:
        for message in self._published:
            self.metrics.decisions += message["type"] == "decision"
            self.outputs.message(message)
        self._published.clear()
        for cue in ended:
            self.outputs.cue_ended(cue)
