"""What one headset counts. The counts are plain integers, read only when someone asks."""

from collections.abc import Sequence

from prometheus_client import Histogram

from bci_stream.decoding.decoder import Prediction
from bci_stream.trials.messages import Message

_LATENCY_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


class Metrics:
    def __init__(self) -> None:
        self.samples = self.gaps = self.windows = self.poor_windows = self.stale_windows = 0
        self.commands = self.decisions = self.connections = 0
        self.latency = Histogram(
            "bci_stream_latency_seconds",
            "From receiving a window's last sample to sending its prediction.",
            buckets=_LATENCY_BUCKETS_S,
            registry=None,
        )

    def count(self, samples: int, predictions: Sequence[Prediction], sent: Sequence[Message]) -> None:
        latencies_ms = [message["latency_ms"] for message in sent if message["type"] == "prediction"]
        self.samples += samples
        self.windows += len(predictions)
        self.poor_windows += sum(prediction.quality == "poor" for prediction in predictions)
        self.stale_windows += len(predictions) - len(latencies_ms)
        self.commands += sum(message["type"] == "command" for message in sent)
        for latency_ms in latencies_ms:
            self.latency.observe(latency_ms / 1000)
