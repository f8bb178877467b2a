"""Publishing probabilities and events as LSL streams."""

from bci_stream.live.sinks.events import FOR_DEVICES, SOURCES, Event, row_of
from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.outlets import Outlet
from bci_stream.trials.messages import Message


def _outlet_for(event: Event, prefix: str) -> Outlet:
    titles = ["CueTime" if each == "cue_t" else each.title() for each in (event.name, *event.columns)]
    return Outlet(f"{prefix}-{titles[0]}s", event.stream_type, titles, channel_format="string")


class LslSink(Sink):
    follows = ("hello", "prediction", *FOR_DEVICES)

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._classes: list[str] = []
        self._probabilities: Outlet | None = None
        events = dict.fromkeys(SOURCES[kind].event for kind in FOR_DEVICES)
        self._outlets = {event: _outlet_for(event, prefix) for event in events}

    def message(self, message: Message) -> None:
        if message["type"] == "hello" and message["classes"] != self._classes:
            self._classes = message["classes"]
            self._probabilities = Outlet(
                f"{self._prefix}-Probabilities", "Predictions", [*self._classes, "good"]
            )
        elif message["type"] == "prediction" and self._probabilities is not None:
            values = message["probabilities"].values()  # in the order of the classes
            self._probabilities.push_sample([*values, float(message["quality"] == "good")], message["t"])
        elif message["type"] in FOR_DEVICES:
            event, texts, t = row_of(message)
            self._outlets[event].push_sample(texts, t)

    def close(self) -> None:
        self._probabilities = None
        for outlet in self._outlets.values():
            outlet.close()
