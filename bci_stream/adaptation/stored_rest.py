"""Cuts a calibration's windows against the person's rest, as a later session will be whitened by it.

A calibration is half imagery, so a reference that follows it from a cold start is not rest. A model fitted to
those windows would meet other ones live. So each part of a calibration starts from the rest of the parts
beside it. Its own rest would not do: whitening fits that more closely than the trials, and a fit would learn
the difference.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_stream.adaptation.examples import SETTLING_S, is_with_trials, new_windower
from bci_stream.arrays import Floats
from bci_stream.decoding.potato import without_outliers
from bci_stream.decoding.windows import decode_pieces
from bci_stream.dsp.covariance import covariances
from bci_stream.model.info import Preprocessing
from bci_stream.recordings.datasets.runs import Run
from bci_stream.recordings.events.labels import REST

FEWEST_REST_S = 10
MOST_REST_S = 120  # the newest, as in the alignment's own memory


class Part(NamedTuple):
    run: Run  # with only this part's trials
    preprocessing: Preprocessing


def against_rest(
    runs: Sequence[Run], settings: Preprocessing, classes: Sequence[str]
) -> tuple[list[Part], Floats | None]:
    """The parts to cut windows from, and the rest to store in a model that is anchored to rest."""
    if settings.alignment is None or not settings.alignment.anchored:
        return [Part(run, settings) for run in runs], None
    parts, rests, last_reference = [], [], None
    for run in runs:
        times_s, seconds, last_reference = _resting_seconds(run, settings)
        run = replace(run, cues=run.cues or run.trials)  # each half must still know the other's cues
        half = len(run.trials) // 2
        for trials in (run.trials[:half], run.trials[half:]) if len(runs) == 1 and half else (run.trials,):
            parts.append(replace(run, trials=trials))
            rests.append(
                [seconds[index] for index in np.flatnonzero(is_with_trials(parts[-1], classes, times_s))]
            )
    stored = _mean([second for rest in rests for second in rest], settings)
    if stored is None:  # such a recording has no pauses
        is_usable = last_reference is not None and np.isfinite(last_reference).all()
        return [Part(run, settings) for run in runs], last_reference if is_usable else None
    beside = [rests[max(0, place - 1) : place] + rests[place + 1 : place + 2] for place in range(len(parts))]
    others = [_mean([second for rest in each for second in rest], settings) for each in beside]
    return [
        Part(run, settings.with_stored_rest(rest)) for run, rest in zip(parts, others, strict=True)
    ], stored


def _resting_seconds(run: Run, settings: Preprocessing) -> tuple[Floats, list[Floats], Floats | None]:
    """The end and the covariance of each good second outside the actions, and the reference at the end."""
    windower = new_windower(run, settings, 1.0)
    busy = [cue for cue in run.cues or run.trials if cue.label != REST]
    times_s, seconds = [], []
    for t, window in decode_pieces(windower, run.recording.pieces()):
        if window.good and not any(cue.onset_s < t < cue.stop_s + SETTLING_S + 1 for cue in busy):
            times_s.append(t)
            seconds.append(covariances(windower.unwhitened(1.0)))
    return np.array(times_s), seconds, windower.aligner.reference if windower.aligner else None


def _mean(seconds: list[Floats], settings: Preprocessing) -> Floats | None:
    if len(seconds) < FEWEST_REST_S:
        return None
    assert settings.tuning.potato is not None
    newest = seconds[-MOST_REST_S:]
    kept = [newest[index] for index in np.flatnonzero(without_outliers(newest, settings.tuning.potato))]
    mean: Floats = np.mean(kept, axis=0, dtype=float)
    return mean
