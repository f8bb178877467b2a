"""Cuts trial windows and idle windows from recordings, by the same path that serves them live.

In an idle window the person imagines nothing, so a model learns from those when to give no command.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.arrays import Bools, Floats, Ints
from bci_stream.decoding.windows import Windower, decode_pieces
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.model.model import feature_function
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import REST, class_in_task
from bci_stream.recordings.events.trials import Trial
from bci_stream.trials.metrics import REACTION_S

SETTLING_S = 0.4  # after a cue ends, before the person has stopped
# Between idle windows. Cued rest is scarce in some recordings, while uncued time can go on for hours.
CUED_SPACING_S, UNCUED_SPACING_S = 0.5, 1.5
SKIPPED_START_S = 6.0  # until then, alignment has seen too little signal for a window to be typical
RUN_SPACING_S = 1e6  # added to the times of each further run, so that no two runs seem to overlap
BATCH = 256


class TooFewTrialsError(InputError):
    """Too few of the trials hold a window of good signal."""


def no_window_error(runs: Sequence[Run], preprocessing: Preprocessing) -> TooFewTrialsError:
    longest_s = max((trial.duration_s for run in runs for trial in run.trials), default=0)
    return TooFewTrialsError(
        f"No window of good signal fits inside a trial: the window is {preprocessing.window_s:g} s and "
        f"the longest trial {longest_s:.3g} s. If trials last longer, give --trial-seconds; if not, "
        "train a model with a shorter window. Check the signal with `bci-stream inspect`."
    )


class Idle(NamedTuple):
    windows: Floats  # (n, bands, samples, channels)
    uncued: Bools  # (n,) True for idle time as it was recorded; False for cued rest and spliced windows
    trials: Ints  # (n,) the nearest trial's id
    times_s: Floats

    def take(self, which: Bools) -> "Idle | None":
        return Idle._make(values[which] for values in self) if which.any() else None


class IdleCutter:
    """Picks the idle windows from one recording's good windows, which must come in order.

    Where trials follow each other closely, every rest has imagery in its history, and a model would learn
    that pattern in place of rest. Such a window is spliced: its history is replaced by an earlier rest.
    """

    def __init__(self, preprocessing: Preprocessing) -> None:
        self._window_s, self._samples = preprocessing.window_s, preprocessing.window_samples
        self._history_windows = preprocessing.history_windows
        self._earlier: deque[tuple[float, Floats]] = deque()
        self._first_s: float | None = None

    def cut(self, t: float, values: ArrayLike, cues: Iterable[Trial]) -> tuple[Floats, bool] | None:
        """The idle window that ends at `t` and whether it is uncued, or None if it is not kept."""
        if self._first_s is None:
            self._first_s = t - self._window_s
        begun = [cue for cue in cues if cue.onset_s < t]
        ends_s = [cue.stop_s for cue in begun if cue.label != REST]
        quiet_s = t - max(ends_s, default=-np.inf) - SETTLING_S
        cued = any(cue.label == REST and t <= cue.stop_s for cue in begun)
        since_kept_s = t - self._earlier[-1][0] if self._earlier else np.inf
        too_soon = since_kept_s < (CUED_SPACING_S if cued else UNCUED_SPACING_S) - 1e-6
        if quiet_s < self._window_s or too_soon or t - self._first_s < SKIPPED_START_S:
            return None
        window, earlier = np.asarray(values), self._earlier
        earlier.append((t, window[:, -self._samples :]))
        while len(earlier) > 1 and earlier[1][0] <= t - self._window_s:
            earlier.popleft()  # leaves first the newest rest that does not overlap this window
        if quiet_s >= self._window_s * (1 + self._history_windows):
            return window, not cued
        if earlier[0][0] > t - self._window_s:
            return None
        history = [earlier[0][1]] * self._history_windows
        return np.concatenate([*history, earlier[-1][1]], axis=1), False


@dataclass(frozen=True, eq=False)
class Examples:
    windows: Floats  # (n, bands, samples, channels), before any feature
    labels: Ints  # (n,) index into `classes`
    people: Ints  # (n,) ids; those of runs and trials are unique over the set, and rise with time
    runs: Ints
    trials: Ints
    preprocessing: Preprocessing
    classes: tuple[str, ...]
    times_s: Floats | None = None  # (n,) of each window's end; runs lie `RUN_SPACING_S` apart
    idle: Idle | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, which: Ints | Bools | slice) -> Self:
        """Idle windows go with the trial nearest to them."""
        per_window = ("windows", "labels", "people", "runs", "trials", "times_s")
        arrays = {name: getattr(self, name) for name in per_window}
        taken = {name: values[which] for name, values in arrays.items() if values is not None}
        idle = self.idle and self.idle.take(np.isin(self.idle.trials, taken["trials"]))
        return replace(self, **taken, idle=idle)

    def with_idle_as_rest(self) -> Self:
        """A copy without `idle`. Where rest is a class, the idle windows become examples of rest."""
        idle = self.idle
        if idle is None or REST not in self.classes:
            return replace(self, idle=None)
        order = np.argsort(self.trials, kind="stable")
        nearest = order[np.searchsorted(self.trials[order], idle.trials).clip(max=len(self) - 1)]
        added = {name: getattr(self, name)[nearest] for name in ("people", "runs", "trials")}
        added |= {"windows": idle.windows, "labels": np.full(len(nearest), self.classes.index(REST))}
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), more]) for name, more in added.items()
        }
        return replace(self, **joined, times_s=None, idle=None)


def cut_examples(
    runs: Sequence[Run], preprocessing: Preprocessing, classes: Sequence[str], hop_s: float,
    *, with_idle: bool = False,
) -> Examples:  # fmt: skip
    """Every good window that lies wholly inside a trial, from `REACTION_S` after its cue.

    Idle windows are cut too on request, and always where the reference is anchored to rest.
    """
    people = sorted({run.person for run in runs})
    with_idle |= preprocessing.alignment is not None and preprocessing.alignment.anchored
    windows, rows, times_s, idle = [], [], [], []
    first_trial = 0
    for number, run in enumerate(runs):
        trial_at, cutter = _trial_finder(run, preprocessing, hop_s), IdleCutter(preprocessing)
        for t, window in good_windows(new_windower(run, preprocessing, hop_s), run):
            trial = trial_at(t)
            if trial is not None:
                label = classes.index(run.trials[trial].label)
                rows.append((label, people.index(run.person), number, first_trial + trial))
                windows.append(window)
                times_s.append(number * RUN_SPACING_S + t)
            cut = cutter.cut(t, window, run.cues or run.trials) if with_idle and run.trials else None
            if cut:
                nearest = np.argmin([abs(each.stop_s - t) for each in run.trials])
                idle.append((*cut, first_trial + nearest, number * RUN_SPACING_S + t))
        first_trial += len(run.trials)
    if not windows:
        raise no_window_error(runs, preprocessing)
    labels, person_ids, run_ids, trial_ids = np.array(rows).T
    return Examples(
        np.stack(windows), labels, person_ids, run_ids, trial_ids, preprocessing, tuple(classes),
        np.array(times_s), Idle(*map(np.array, zip(*idle, strict=True))) if idle else None,
    )  # fmt: skip


def is_with_trials(run: Run, classes: Sequence[str], times_s: Floats) -> Bools:
    """A run may hold only some of its recording's trials. Each moment goes with the trial before it."""
    cues = [cue for cue in run.cues if class_in_task(cue.label, tuple(classes))] or run.trials
    onsets_s = np.array([cue.onset_s for cue in cues])
    latest = np.maximum(np.searchsorted(onsets_s, times_s, side="right") - 1, 0)
    return np.isin(onsets_s[latest], [trial.onset_s for trial in run.trials])


def trial_windows(run: Run, preprocessing: Preprocessing, hop_s: float) -> Iterator[tuple[int, Floats]]:
    """(index of the trial, window), from a cold start."""
    trial_at = _trial_finder(run, preprocessing, hop_s)
    for t, window in good_windows(new_windower(run, preprocessing, hop_s), run):
        trial = trial_at(t)
        if trial is not None:
            yield trial, window


def new_windower(run: Run, preprocessing: Preprocessing, hop_s: float) -> Windower:
    try:
        return Windower(preprocessing, run.recording.rate_hz, run.recording.channels, hop_s)
    except InputError as error:
        raise InputError(f"{run.name}: {error}") from error


def good_windows(windower: Windower, run: Run) -> Iterator[tuple[float, Floats]]:
    """The windows of good signal, each with the time at which its last sample ends."""
    for t, window in decode_pieces(windower, run.recording.pieces()):
        values = window.values if window.good else None
        if values is not None:
            yield t + 1 / windower.rate_hz, values


def _trial_finder(run: Run, preprocessing: Preprocessing, hop_s: float) -> Callable[[float], int | None]:
    """From the time of a window's end to the index of the trial that holds it, if any."""
    onsets_s = np.array([trial.onset_s for trial in run.trials])
    durations_s = np.array([trial.duration_s for trial in run.trials])
    # A short trial gives up some of the reaction time, rather than all its windows.
    earliest_s = preprocessing.window_s + np.clip(durations_s - preprocessing.window_s - hop_s, 0, REACTION_S)

    def trial_at(t: float) -> int | None:
        inside = np.flatnonzero((t - onsets_s > earliest_s - 1e-6) & (t - onsets_s < durations_s + 1e-6))
        return int(inside[-1]) if len(inside) else None

    return trial_at


def features_of(windows: Floats, preprocessing: Preprocessing) -> Floats:
    """(n, bands, samples, channels) -> the network's input."""
    if preprocessing.feature is None:
        return windows
    features = feature_function(preprocessing)
    return np.concatenate(
        [features(windows[start : start + BATCH]) for start in range(0, len(windows), BATCH)]
    )
