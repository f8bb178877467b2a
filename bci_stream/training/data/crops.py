"""One window a trial, at a fixed time from its cue: the papers' offline method.

The samples still pass through the live path. What is offline is knowing when the cue came.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bci_stream.adaptation.examples import RUN_SPACING_S, Examples, new_windower
from bci_stream.arrays import Floats
from bci_stream.decoding.windows import MAX_HOP_S
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.recordings.datasets.runs import Run, Trial

SLACK_S = 0.02  # files round the times of cues, and windows are whole samples


class Crop(NamedTuple):
    """In seconds from the cue."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return round(self.end_s - self.start_s, 6)

    def fits(self, trial: Trial) -> bool:
        return self.end_s <= trial.duration_s + SLACK_S

    def __str__(self) -> str:
        return f"{self.start_s:g} to {self.end_s:g} s"


def check_crop_fits(crop: Crop, runs: Sequence[Run]) -> None:
    trials = [trial for run in runs for trial in run.trials]
    if not any(map(crop.fits, trials)):
        longest_s = max((trial.duration_s for trial in trials), default=0)
        raise InputError(
            f"--cue-locked ends {crop.end_s:g} s after the cue, and the longest trial lasts "
            f"{longest_s:.3g} s. End it sooner or, if trials last longer, give --trial-seconds."
        )


def trial_crops(run: Run, preprocessing: Preprocessing, crop: Crop) -> Iterator[tuple[int, Floats | None]]:
    """(index of the trial, its window) for each trial that lasts long enough. None for poor or no signal."""
    windower = new_windower(run, preprocessing, MAX_HOP_S)
    ends_s = {n: trial.onset_s + crop.end_s for n, trial in enumerate(run.trials) if crop.fits(trial)}
    windows: dict[int, Floats | None] = dict.fromkeys(ends_s)
    slack = round(SLACK_S * windower.rate_hz)
    for start_s, samples_uv in run.recording.pieces():
        windower.restart()
        shortest, pushed = windower.samples_needed, 0
        for number in sorted(ends_s, key=ends_s.__getitem__):
            wanted = round((ends_s[number] - start_s) * windower.rate_hz)
            end = min(max(wanted, shortest), len(samples_uv))
            if end < shortest or abs(end - wanted) > slack:
                continue
            list(windower.push(samples_uv[pushed:end]))
            pushed = end
            window = windower.window_now()
            # Copied, since a view would keep the windower's whole buffer alive.
            windows[number] = np.array(window.values) if window.good else None
    yield from windows.items()


def cut_crops(
    runs: Sequence[Run], preprocessing: Preprocessing, classes: Sequence[str], crop: Crop
) -> Examples:
    """The crop of every trial that has good signal there."""
    check_crop_fits(crop, runs)
    people = sorted({run.person for run in runs})
    windows, times_s = [], []
    rows: list[tuple[int, int, int, int]] = []
    for number, run in enumerate(runs):
        for index, window in trial_crops(run, preprocessing, crop):
            if window is not None:
                trial = run.trials[index]
                rows.append((classes.index(trial.label), people.index(run.person), number, len(rows)))
                windows.append(window)
                times_s.append(number * RUN_SPACING_S + trial.onset_s + crop.end_s)
    if not windows:
        raise InputError(f"No trial has good signal from {crop}. Check it with `bci-stream inspect`.")
    labels, person_ids, run_ids, trial_ids = np.array(rows).T
    ids = person_ids, run_ids, trial_ids
    return Examples(np.stack(windows), labels, *ids, preprocessing, tuple(classes), np.array(times_s))
