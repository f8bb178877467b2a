"""Labelled windows, cut by the same path that serves them live."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.decoding.info import Preprocessing
from bci_stream.decoding.model import feature_function
from bci_stream.decoding.offline import decode_pieces
from bci_stream.decoding.windows import Windower
from bci_stream.errors import InputError
from bci_stream.recordings.runs import Run

REACTION_S = 0.5  # after a cue, before the person can be taken to follow it
BATCH = 256


@dataclass(frozen=True, eq=False)
class Examples:
    windows: Floats  # (n, bands, samples, channels), before any feature
    labels: Ints  # (n,) index into `classes`
    people: Ints  # (n,) ids; those of runs and trials are unique over the set, and rise with time
    runs: Ints
    trials: Ints
    preprocessing: Preprocessing
    classes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, which: Ints | Bools | slice) -> Self:
        per_window = ("windows", "labels", "people", "runs", "trials")
        return replace(self, **{name: getattr(self, name)[which] for name in per_window})


def cut_examples(
    runs: Sequence[Run], preprocessing: Preprocessing, classes: Sequence[str], hop_s: float
) -> Examples:
    """Every good window that lies wholly inside a trial, from `REACTION_S` after its cue."""
    people = sorted({run.person for run in runs})
    windows, rows = [], []
    first_trial = 0
    for number, run in enumerate(runs):
        for trial, window in trial_windows(run, preprocessing, hop_s):
            label = classes.index(run.trials[trial].label)
            rows.append((label, people.index(run.person), number, first_trial + trial))
            windows.append(window)
        first_trial += len(run.trials)
    if not windows:
        longest_s = max((trial.duration_s for run in runs for trial in run.trials), default=0)
        raise InputError(
            f"No window of good signal fits inside a trial: the window is {preprocessing.window_s:g} s and "
            f"the longest trial {longest_s:.3g} s. If trials last longer, give --trial-seconds; if not, "
            "train a model with a shorter window. Check the signal with `bci-stream inspect`."
        )
    labels, person_ids, run_ids, trial_ids = np.array(rows).T
    return Examples(np.stack(windows), labels, person_ids, run_ids, trial_ids, preprocessing, tuple(classes))


def trial_windows(run: Run, preprocessing: Preprocessing, hop_s: float) -> Iterator[tuple[int, Floats]]:
    """(index of the trial, window), from a cold start."""
    recording = run.recording
    try:
        windower = Windower(preprocessing, recording.rate_hz, recording.channels, hop_s)
    except InputError as error:
        raise InputError(f"{run.name}: {error}") from error
    onsets_s = np.array([trial.onset_s for trial in run.trials])
    durations_s = np.array([trial.duration_s for trial in run.trials])
    # A short trial gives up some of the reaction time, rather than all its windows.
    earliest_s = preprocessing.window_s + np.clip(durations_s - preprocessing.window_s - hop_s, 0, REACTION_S)
    for t, window in decode_pieces(windower, recording.pieces()):
        delays_s = t + 1 / recording.rate_hz - onsets_s
        inside = np.flatnonzero((delays_s > earliest_s - 1e-6) & (delays_s < durations_s + 1e-6))
        if len(inside) and window.good and window.values is not None:
            yield int(inside[-1]), window.values


def features_of(windows: Floats, preprocessing: Preprocessing) -> Floats:
    """(n, bands, samples, channels) -> the network's input."""
    if preprocessing.feature is None:
        return windows
    features = feature_function(preprocessing)
    return np.concatenate(
        [features(windows[start : start + BATCH]) for start in range(0, len(windows), BATCH)]
    )
