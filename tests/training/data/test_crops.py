from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from bci_stream.adaptation.examples import cut_examples
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.recordings.datasets.runs import Trial
from bci_stream.recordings.recording import Gap
from bci_stream.training.data.crops import Crop, cut_crops, trial_crops
from tests.training.planted import PROFILE, RATE_HZ, TRIAL_S, planted_run

RUN = planted_run(1, cues=("left", "right") * 3)
CLASSES = ("left", "right")
SETTINGS = Preprocessing(
    channels=PROFILE.channels, bands_hz=((0, 60),), notch_hz=(), rate_hz=RATE_HZ, window_s=1
)
SAMPLES = RUN.recording.samples_uv
FILTERED = sosfilt(butter(8, 60, fs=RATE_HZ, output="sos"), SAMPLES - SAMPLES[0], axis=0)


def second_from(start_s):
    return FILTERED[round(start_s * RATE_HZ) :][:RATE_HZ]


@pytest.mark.parametrize("start_s", [0, 0.3, 1.5])
def test_a_crop_is_the_filtered_signal_at_its_time_to_the_sample(start_s):
    examples = cut_crops([RUN], SETTINGS, CLASSES, Crop(start_s, start_s + 1))
    assert examples.labels.tolist() == [0, 1] * 3
    expected = [second_from(trial.onset_s + start_s) for trial in RUN.trials]
    np.testing.assert_allclose(examples.windows[:, 0], expected, atol=1e-2)


def test_sliding_windows_run_from_half_a_second_after_their_cue_to_its_end():
    examples = cut_examples([RUN], SETTINGS, CLASSES, 0.5)
    expected = [second_from(trial.onset_s + delay_s) for trial in RUN.trials for delay_s in (0.5, 1, 1.5)]
    np.testing.assert_allclose(examples.windows[:, 0], expected, atol=1e-2)
    assert examples.labels.tolist() == [0, 0, 0, 1, 1, 1] * 3


def test_a_crop_with_no_whole_signal_is_none_and_a_short_trial_is_left_out():
    gap = Gap(round(5.5 * RATE_HZ), 5.5)
    trials = (*RUN.trials[:-1], Trial(5 * TRIAL_S, 0.5, "right"))
    run = replace(RUN, recording=replace(RUN.recording, gaps=(gap,)), trials=trials)
    found = {index: window is not None for index, window in trial_crops(run, SETTINGS, Crop(-0.2, 0.8))}
    assert found == {0: False, 1: True, 2: False, 3: True, 4: True}


def test_a_crop_past_the_end_of_every_trial_is_refused():
    with pytest.raises(InputError, match=r"longest trial lasts 2\.5 s"):
        cut_crops([RUN], SETTINGS, CLASSES, Crop(2, 3))
