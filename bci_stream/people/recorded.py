"""A recording as a sitting: what `predict` does with `--learn` or `--person`."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from bci_stream.adaptation.online import FEWEST_TRIALS, RecordedCues
from bci_stream.decoding.decoder import Decoder
from bci_stream.people.sitting import Sitting
from bci_stream.people.tally import Tally
from bci_stream.recordings.events.cues import Cue
from bci_stream.recordings.events.trials import Trial
from bci_stream.recordings.recording import Recording
from bci_stream.trials.messages import Message

log = logging.getLogger(__name__)


def follow_recording(
    sitting: Sitting, decoder: Decoder, recording: Recording, cues: Iterable[Cue], messages: Iterable[Message]
) -> Iterator[Message]:
    """Passes on `messages`, which must come from `decoder` as they are asked for, and learns in between."""
    trials = [Trial(cue.onset_s, cue.duration_s, cue.label) for cue in cues]
    repeats = sitting.opened(recording, trials)
    teacher = RecordedCues(decoder, sitting, trials)
    signal, start = RecordedSignal(sitting.tally, recording), sitting.model
    for message in messages:
        yield message
        sitting.message(message)
        if message["type"] == "prediction":
            signal.pass_on(message["t"])
            teacher.after_prediction(message["t"], message["quality"])
    signal.pass_on()
    teacher.finish()
    sitting.finish()
    sitting.refuse_unsaved()
    if sitting.learning and sitting.model is start and not repeats:
        log.warning(
            f"The model did not change. Learning needs {FEWEST_TRIALS} cued trials of each class, with good "
            "signal. If the file has them, name its markers with --labels."
        )


class RecordedSignal:
    """Gives a tally the samples of a recording as time passes."""

    def __init__(self, tally: Tally, recording: Recording, start_s: float = 0.0) -> None:
        self._tally = tally
        self._pieces = deque(
            (samples_uv, start_s + first_s + np.arange(len(samples_uv)) / recording.rate_hz)
            for first_s, samples_uv in recording.pieces()
        )

    def pass_on(self, until_s: float = math.inf) -> None:
        while self._pieces:
            samples_uv, times_s = self._pieces.popleft()
            due = np.searchsorted(times_s, until_s, side="right")
            self._tally.samples(samples_uv[:due], times_s[:due])
            if due < len(times_s):
                self._pieces.appendleft((samples_uv[due:], times_s[due:]))
                return
            self._tally.gap()
