"""What /metrics reports."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from bci_stream.web.hub import Hub

_LATENCY_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


class Metrics(Collector):
    """The counts are plain integers, read only when someone asks."""

    def __init__(self, hub: Hub, is_live: Callable[[], bool]) -> None:
        self._hub, self._is_live = hub, is_live
        self.samples = self.gaps = self.windows = self.poor_windows = self.stale_windows = 0
        self.commands = self.connections = 0
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.latency = Histogram(
            "bci_stream_latency_seconds",
            "From receiving a window's last sample to sending its prediction.",
            buckets=_LATENCY_BUCKETS_S,
            registry=self._registry,
        )

    def collect(self) -> Iterator[Metric]:
        for name, text, value in (
            ("samples", "Samples received.", self.samples),
            ("gaps", "Breaks in the signal that restarted the window.", self.gaps),
            ("windows", "Windows decoded.", self.windows),
            ("poor_windows", "Windows of poor signal.", self.poor_windows),
            ("stale_windows", "Windows decoded too late to be sent.", self.stale_windows),
            ("commands", "Commands sent.", self.commands),
            ("connections", "Times that a stream was opened.", self.connections),
            ("dropped_messages", "Messages dropped for slow clients.", self._hub.dropped),
        ):
            yield CounterMetricFamily(f"bci_stream_{name}", text, value)
        yield GaugeMetricFamily("bci_stream_clients", "WebSocket clients connected.", len(self._hub.clients))
        yield GaugeMetricFamily("bci_stream_live", "1 while the state is live.", int(self._is_live()))

    def text(self) -> bytes:
        return generate_latest(self._registry)
