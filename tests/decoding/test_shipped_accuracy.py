"""The shipped models keep their accuracy, on people and labs that they never learned from.

These recordings have few of each headset's electrodes, so the others are interpolated from them. That suits
the B-Alert, whose C3, Cz and C4 are all real. The scores guard against regressions, and are not the accuracy
to expect from a headset.
"""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import evaluate, read_recording
from bci_stream.devices.positions import position
from bci_stream.model.model import load_shipped, shipped_names

pytestmark = pytest.mark.slow

GRAZ = ["labs/graz2b/P04_D4_R1.edf"]  # has no rest
TAU = [f"labs/tau/P01_D{day}_R1.edf" for day in (2, 3, 4)]
# The weakest models need more trials to be told from guessing.
MORE_GRAZ = [f"labs/graz2b/P04_D{day}_R1.edf" for day in (3, 4, 5)]
MORE_TAU = [f"labs/tau/P01_D{day}_R{run}.edf" for day in (1, 2, 3) for run in (1, 2, 3, 4)]

# Each floor is 1 to 2 points under the model's measured balanced accuracy.
FLOORS = {
    "balert-left-right-bilstm": (GRAZ, 0.81),
    "balert-left-right-cnn": (GRAZ, 0.82),
    "balert-rest-active-cnn": (TAU, 0.68),
    "balert-rest-left-right-cnn": (TAU, 0.56),
    "bci2000-left-right-cnn": (MORE_GRAZ, 0.57),
    "bci2000-rest-active-cnn": (TAU, 0.73),
    "bci2000-rest-left-right-cnn": (TAU, 0.63),
    "emotiv-left-right-cnn": (GRAZ, 0.65),
    "emotiv-rest-active-cnn": (MORE_TAU, 0.61),
    "emotiv-rest-left-right-cnn": (TAU, 0.49),
}


def on_cap(recording, channels):
    """The recording as these electrodes would have seen it, by inverse-distance weights."""
    recorded = np.array([position(name) for name in recording.channels])
    wanted = np.array([position(name) for name in channels])
    weights = 1 / (np.square(recorded[:, None] - wanted).sum(axis=2) + 1e-6) ** 2
    samples = recording.samples_uv @ (weights / weights.sum(axis=0))
    samples += np.random.default_rng(0).standard_normal(samples.shape)  # 1 µV, or the rank would be too low
    return replace(recording, samples_uv=np.float32(samples), channels=channels)


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_model_keeps_its_accuracy_in_another_lab(name, real_file):
    files, floor = FLOORS[name]
    channels = load_shipped(name).info.preprocessing.channels
    recordings = [on_cap(read_recording(real_file(file)), channels) for file in files]
    result = evaluate(recordings, model=name, hop_s=0.5, audit=False, warn=False)
    assert result.chance[1] < floor <= result.balanced_accuracy
