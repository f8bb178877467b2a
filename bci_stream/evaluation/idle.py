"""Idle time: when a person is not trying to give a command."""

import numpy as np

from bci_stream.arrays import Bools, Floats
from bci_stream.recordings.runs import Run
from bci_stream.recordings.tasks import REST, class_in_task

AFTERMATH_S = 2.0  # after a cue ends, the decoder's window still holds its imagery


def is_idle(run: Run, classes: tuple[str, ...], times_s: Floats) -> Bools:
    """Whether each time lies outside every cue but rest, and outside the `AFTERMATH_S` after it."""
    idle = _belongs_to_fold(run, classes, times_s)
    for cue in run.cues or run.trials:
        if cue.label != REST:
            idle &= (times_s <= cue.onset_s) | (times_s >= cue.stop_s + AFTERMATH_S)
    return idle


def _belongs_to_fold(run: Run, classes: tuple[str, ...], times_s: Floats) -> Bools:
    """A split by trial gives a run to several folds. Each moment counts once: with the trial before it."""
    onsets_s = np.array([cue.onset_s for cue in run.cues or run.trials if class_in_task(cue.label, classes)])
    latest = np.maximum(np.searchsorted(onsets_s, times_s, side="right") - 1, 0)
    return np.isin(onsets_s[latest], [trial.onset_s for trial in run.trials])
