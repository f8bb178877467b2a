"""Publishing probabilities, commands and decisions as LSL streams."""

from bci_stream.live.sinks.sink import Sink
from bci_stream.lsl.outlets import Outlet
from bci_stream.trials.messages import Message


def decision_row(decision: Message) -> list[str]:
    """Its label, that label's probability and the cue's time. The first two are empty with no verdict."""
    label = decision["label"] or ""
    return [label, str(decision["probabilities"][label]) if label else "", str(decision["cue_t"])]


class LslSink(Sink):
    follows = ("hello", "prediction", "command", "decision")

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._classes: list[str] = []
        self._probabilities: Outlet | None = None
        # Not of the type Markers, or a service would hear its own decisions as the experiment's cues.
        self._commands = Outlet(f"{prefix}-Commands", "Commands", ["Command"], channel_format="string")
        self._decisions = Outlet(
            f"{prefix}-Decisions",
            "Decisions",
            ["Decision", "Probability", "CueTime"],
            channel_format="string",
        )

    def message(self, message: Message) -> None:
        if message["type"] == "hello" and message["classes"] != self._classes:
            self._classes = message["classes"]
            self._probabilities = Outlet(
                f"{self._prefix}-Probabilities", "Predictions", [*self._classes, "good"]
            )
        elif message["type"] == "prediction" and self._probabilities is not None:
            values = message["probabilities"].values()  # in the order of the classes
            self._probabilities.push_sample([*values, float(message["quality"] == "good")], message["t"])
        elif message["type"] == "command":
            self._commands.push_sample([message["label"]], message["t"])
        elif message["type"] == "decision":
            self._decisions.push_sample(decision_row(message), message["t"])

    def close(self) -> None:
        self._probabilities = None
        self._commands.close()
        self._decisions.close()
