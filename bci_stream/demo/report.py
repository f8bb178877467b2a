"""The demo's terminal: what the simulated person imagines, beside what is decoded."""

from collections import deque

from bci_stream.live.outputs.output import Output
from bci_stream.recordings.simulator import SimulatedPerson
from bci_stream.trials.messages import Message

BAR_WIDTH = 20
SCORED_TRIALS = 10


class DemoReport(Output):
    follows = ("prediction", "command", "score")

    def __init__(self, person: SimulatedPerson, title: str) -> None:
        self._person, self._title = person, title
        self._prediction: Message | None = None
        self._commands: deque[str] = deque(maxlen=8)
        self._score = ""

    def message(self, message: Message) -> None:
        if message["type"] == "prediction":
            self._prediction = message
        elif message["type"] == "command":
            self._commands.append(message["label"])
        elif recent := message["recent"][-SCORED_TRIALS:]:
            self._score = f"  hit {sum(recent)} of the last {len(recent)} cues"

    def next_line(self) -> str | None:
        """The newest prediction, if there has been one since the last line."""
        prediction, self._prediction = self._prediction, None
        if prediction is None:
            return None
        commands = [self._commands.popleft() for _ in range(len(self._commands))]
        line = f"[{self._title}]  imagined {self._person.imagining:<6}  decoded "
        if (label := prediction["label"]) is None:
            return line + "nothing: poor signal"
        probability = prediction["probabilities"][label]
        bar = "#" * round(BAR_WIDTH * probability)
        line += f"{label:<6}  {bar:.<{BAR_WIDTH}} {probability:4.0%}{self._score}"
        return f"{line}  command: {', '.join(commands)}" if commands else line
