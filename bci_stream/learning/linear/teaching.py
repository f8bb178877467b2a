"""Gives a learner the windows and cues of a recording, in the order in which it would meet them live."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Protocol

from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.model import Model
from bci_stream.decoding.spatial import Mixture
from bci_stream.recordings.trials import Trial


class Pupil(Protocol):
    """A `Learner`, or something that holds one."""

    def window(self, t: float, values: Mixture) -> None: ...
    def cue_ended(self, cue: Trial) -> Model | None: ...


class RecordedCues:
    """Unlike the service, this waits for each fit, so the same recording gives the same results."""

    def __init__(self, decoder: Decoder, pupil: Pupil, cues: Iterable[Trial]) -> None:
        self._decoder, self._pupil, self._waiting = decoder, pupil, deque(cues)
        decoder.keeps_windows = True

    def after_prediction(self, t: float, quality: str) -> None:
        """A cue's label is first looked at here, after a prediction from beyond its end."""
        window = self._decoder.windows[-1]
        if quality == "good" and window.mixture is not None:
            self._pupil.window(t, window.mixture)
        self._end_cues(t)

    def finish(self) -> None:
        self._end_cues(math.inf)

    def _end_cues(self, now_s: float) -> None:
        while self._waiting and self._waiting[0].stop_s < now_s:
            if model := self._pupil.cue_ended(self._waiting.popleft()):
                self._decoder.continues_with(model)
