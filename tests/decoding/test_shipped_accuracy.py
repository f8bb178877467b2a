"""The shipped models, decoding labs that they never learned from.

These recordings have few of each headset's electrodes, so the others are interpolated from them. That
suits the B-Alert, whose C3, Cz and C4 are all real, and its models must beat the whole range of guessing.
The other caps keep little of their skill: there, it catches a model that is dead or reversed.
"""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream.devices.positions import position
from bci_stream.evaluation.decoded import DecoderSettings, decode_runs
from bci_stream.evaluation.scores import score
from bci_stream.model.model import load_shipped, shipped_names
from bci_stream.recordings.datasets.runs import load_runs

GRAZ = ["labs/graz2b/P04_D4_R1.edf"]  # it has no rest
TAU = [f"labs/tau/P01_D{day}_R1.edf" for day in (2, 3, 4)]


def on_cap(run, channels):
    """The run as these electrodes would have seen it, by inverse-distance weights."""
    here, there = (
        np.array([position(name) for name in names]) for names in (run.recording.channels, channels)
    )
    weights = 1 / (np.square(here[:, None] - there).sum(axis=2) + 1e-6) ** 2
    samples = run.recording.samples_uv @ (weights / weights.sum(axis=0))
    samples += np.random.default_rng(0).standard_normal(samples.shape)  # 1 µV, or the rank would be too low
    return replace(run, recording=replace(run.recording, samples_uv=np.float32(samples), channels=channels))


def decoded_score(model, files):
    runs = [on_cap(run, model.info.preprocessing.channels) for run in load_runs(files, model.info.task)]
    return score(decode_runs(model, runs, DecoderSettings(hop_s=0.5)))


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_model_beats_guessing_in_another_lab(name, real_file):
    model = load_shipped(name)
    files = TAU if "rest" in model.info.classes else GRAZ
    scores = decoded_score(model, [real_file(file) for file in files])
    least = scores.chance[1] if model.info.device == "balert" else 1 / len(model.info.classes) + 0.01
    assert scores.balanced_accuracy > least
