import numpy as np
import pytest

from bci_stream import Decoder

EEG_UV = np.random.default_rng(0).normal(0, 20, (256 * 10, 9))


@pytest.mark.parametrize(
    ("samples", "warnings"),
    [
        (EEG_UV * 1e-6, 1),
        ((EEG_UV + 30_000) * 1e-6, 1),
        (np.vstack([np.zeros((1000, 9)), EEG_UV * 1e-6]), 1),
        (EEG_UV, 0),
        (EEG_UV * 0, 0),
        (EEG_UV * np.nan, 0),
        (EEG_UV * 1e-5 + 100, 0),
    ],
    ids=["volts", "volts with an offset", "volts after silence", "microvolts", "flat", "missing", "stuck"],
)
def test_samples_in_volts_get_one_warning_and_other_faults_get_none(samples, warnings, caplog):
    decoder = Decoder("balert-left-right-cnn")
    for chunk in np.array_split(samples, 100):
        decoder.push(chunk)
    assert ["in volts" in message for message in caplog.messages] == [True] * warnings
