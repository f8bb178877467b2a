import mne
import numpy as np
import pytest
import scipy.io

from bci_stream import InputError, read_recording
from bci_stream.recordings.datasets.runs import load_runs
from tests.recordings.made_files import CHANNELS, noise, write_edf

SAMPLES = noise(2500)


def make_raw():
    stim = np.zeros(2500)
    stim[1750:1755] = 5
    info = mne.create_info([*CHANNELS, "Fp1", "lines"], 250, ["eeg"] * 3 + ["eog", "stim"])
    raw = mne.io.RawArray(np.c_[SAMPLES / 1e6, SAMPLES[:, 0], stim].T, info, verbose="error")
    return raw.set_annotations(mne.Annotations([3, 5], [1, 1], ["left", "right"]))


@pytest.mark.parametrize("saved", [False, True])
def test_a_cropped_raw_keeps_its_cues_in_place(tmp_path, saved):
    raw = make_raw().crop(2)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording = read_recording(tmp_path / "a_raw.fif" if saved else raw)
    np.testing.assert_allclose(recording.samples_uv, SAMPLES[500:], rtol=1e-5)
    assert recording.events == ((1, 1, "left"), (3, 1, "right"), (5, 0.02, "5"))
    assert (recording.channels, recording.left_out) == (CHANNELS, ("Fp1",))


def test_joined_raws_have_a_gap_between():
    assert read_recording(mne.concatenate_raws([make_raw(), make_raw()])).gaps == ((2500, 10),)


def test_epochs_are_refused_by_name(tmp_path):
    epochs = mne.make_fixed_length_epochs(make_raw(), preload=True, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for item in (epochs, tmp_path / "a-epo.fif"):
        with pytest.raises(InputError, match=r"(?i)epochs"):
            read_recording(item)


def test_eeglab(tmp_path):
    locations = np.rec.fromarrays([np.array(CHANNELS, object)], names="labels")
    events = np.rec.fromrecords(
        [("left", 251.0, 500.0), ("boundary", 1000.5, 80.0)], names="type,latency,duration"
    )
    fields = {"data": SAMPLES.T, "srate": 250.0, "nbchan": 3, "pnts": 2500, "trials": 1, "xmin": 0.0}
    scipy.io.savemat(tmp_path / "a.set", fields | {"chanlocs": locations, "event": events}, appendmat=False)
    recording = read_recording(tmp_path / "a.set")
    np.testing.assert_allclose(recording.samples_uv, SAMPLES, rtol=1e-5)
    assert (recording.channels, recording.events, recording.gaps) == (
        CHANNELS,
        ((1, 2, "left"),),
        ((1000, 4),),
    )


def test_runs_from_paths_raws_and_recordings_keep_their_order_and_what_their_names_mean(tmp_path):
    cues = [(0, 1, "T0"), (1, 1, "T1"), (3, 1, "T2")]
    paths = [write_edf(tmp_path / f"S00{n}R04.edf", noise(seed=n), events=cues) for n in (1, 2, 3)]
    items = [mne.io.read_raw_edf(paths[0], verbose="error"), paths[1], read_recording(paths[2]), make_raw()]
    runs = load_runs(items, "left-right")
    assert [run.person for run in runs] == ["S001", "S002", "S003", "unnamed"]
    assert [cue.label for cue in runs[0].cues] == ["rest", "left", "right"]
