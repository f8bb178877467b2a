"""What /metrics and /headsets report."""

from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from bci_stream.files import printable
from bci_stream.live.headset import Headset
from bci_stream.live.messages.page import Calibration, RecordingState
from bci_stream.live.messages.schemas import Command, Prediction, State


class Report(Collector):
    """With several headsets every series has the label `headset`. A lone headset's have none."""

    def __init__(self, headsets: Sequence[Headset]) -> None:
        self._headsets = headsets
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterable[Metric]:
        merged: dict[str, Metric] = {}
        for headset in self._headsets:
            label = {"headset": printable(headset.id)} if len(self._headsets) > 1 else {}
            for family in _families(headset):
                samples = [sample._replace(labels=sample.labels | label) for sample in family.samples]
                family.samples = []
                merged.setdefault(family.name, family).samples += samples
        return merged.values()


def _families(headset: Headset) -> Iterator[Metric]:
    counts = headset.counters
    for name, text, value in (
        ("samples", "Samples received.", counts.samples),
        ("gaps", "Breaks in the signal that restarted the window.", counts.gaps),
        ("windows", "Windows decoded.", counts.windows),
        ("poor_windows", "Windows of poor signal.", counts.poor_windows),
        ("stale_windows", "Windows decoded too late to be sent.", counts.stale_windows),
        ("commands", "Commands sent.", counts.commands),
        ("decisions", "Decisions sent.", counts.decisions),
        ("connections", "Times that a stream was opened.", counts.connections),
        ("dropped_messages", "Messages dropped for slow clients.", counts.dropped_messages),
        (
            "dropped_output",
            "Chunks and messages dropped for blocked sinks.",
            sum(sink.dropped for sink in headset.publisher.sinks),
        ),
    ):
        yield CounterMetricFamily(f"bci_stream_{name}", text, value)
    yield GaugeMetricFamily(
        "bci_stream_clients", "WebSocket clients connected.", len(headset.publisher.clients)
    )
    yield GaugeMetricFamily("bci_stream_live", "1 while the state is live.", int(headset.state == "live"))
    yield from counts.latency.collect()


class HeadsetSummary(BaseModel):
    id: str = Field(description="What `--stream` was given, or `default`. Pass it as `?headset=`.")
    state: State
    detail: str
    person: str | None
    device: str
    model: str
    task: str
    classes: list[str]
    channels: dict[str, str] = Field(description="As in `status`.")
    clients: int
    prediction: Prediction | None = Field(description="The latest, while live.")
    command: Command | None = Field(description="The latest.")
    calibration: Calibration | None
    recording: RecordingState | None
    simulated: bool


def summarise(headset: Headset) -> dict[str, object]:
    latest, status, state = headset.publisher.latest, headset.status, headset.state
    hangs = f"The decoder of '{printable(headset.id)}' does not answer. Restart the service if that lasts."
    return {
        "id": headset.id,
        "state": state,
        "detail": status["detail"] if state == status["state"] else hangs,
        "person": latest.get("sitting", {}).get("person"),
        **{field: latest["hello"][field] for field in ("device", "model", "task", "classes")},
        "channels": status["channels"],
        "clients": len(headset.publisher.clients),
        "prediction": latest.get("prediction") if state == "live" else None,
        **{kind: latest.get(kind) for kind in ("command", "calibration", "recording")},
        "simulated": "simulation" in latest,
    }
