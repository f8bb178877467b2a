"""The running score of cued trials, whoever gave the cues."""

from collections import deque
from collections.abc import Sequence
from statistics import fmean

from bci_stream.live.headset import Headset
from bci_stream.live.hub import SITTING
from bci_stream.live.outputs.output import Output
from bci_stream.live.setup import Setup
from bci_stream.live.sitting_schemas import Score
from bci_stream.trials.messages import Message
from bci_stream.trials.metrics import chance_range

RECENT_TRIALS = 40


class Hits:
    def __init__(self, classes: Sequence[str]) -> None:
        self.by_class = dict.fromkeys(classes, (0, 0))  # hits and trials
        self._recent: deque[bool] = deque(maxlen=RECENT_TRIALS)

    def add(self, asked: str, decided: str) -> None:
        hits, trials = self.by_class[asked]
        self.by_class[asked] = hits + (decided == asked), trials + 1
        self._recent.append(decided == asked)

    def score(self) -> Score:
        hits, trials = zip(*self.by_class.values(), strict=True)
        shares = [hit / count for hit, count in self.by_class.values() if count]
        return Score(
            trials=sum(trials),
            hits=sum(hits),
            accuracy=fmean(shares) if shares else None,
            chance=chance_range(trials),
            recent=list(self._recent),
        )


class Scoreboard(Output):
    """Starts again with each person, task and model that is chosen. A trial with no verdict is left out."""

    follows = ("trial",)

    def __init__(self, headset: Headset) -> None:
        self._headset = headset

    def began(self, setup: Setup) -> None:
        self._hits = Hits(setup.model.info.classes)
        self._announce()

    def message(self, message: Message) -> None:
        if message["label"] and message["decided"]:
            self._hits.add(message["label"], message["decided"])
            self._announce()

    def _announce(self) -> None:
        self._headset.announce(self._hits.score().model_dump(), SITTING)
