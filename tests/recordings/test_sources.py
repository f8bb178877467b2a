"""Many files that are read with one set of flags."""

import mne
import numpy as np

from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.options import ReadOptions
from tests.recordings.made_files import CHANNELS, noise, table_text, write_edf

CUES = [(0, 1.5, "left"), (2, 1.5, "right")]


def write_export(path, headings, samples):
    rows = zip(np.arange(512) / 128, *samples.T, np.repeat(["left", "right"], 256), strict=True)
    path.write_text(table_text([["time", *headings, "label"], *rows]))


def channels(folder):
    runs = load_runs([folder], "left-right", ReadOptions.parse(channel_names="C4,Cz,C3"))
    return {run.name: run.recording.channels for run in runs}


def test_channel_names_overrule_headers_unless_some_file_has_none(tmp_path):
    write_edf(tmp_path / "a.edf", events=CUES)
    write_edf(tmp_path / "b.edf", noise(seed=1), events=CUES)
    write_edf(tmp_path / "motion.edf", noise(channels=2), ("AccX", "AccY"), unit="g")
    assert channels(tmp_path) == {"a": CHANNELS[::-1], "b": CHANNELS[::-1]}
    write_export(tmp_path / "c.csv", ["ch1", "ch2", "ch3"], noise(seed=2))
    assert channels(tmp_path) == {"a": CHANNELS, "b": CHANNELS, "c": CHANNELS[::-1]}


def test_channel_names_for_a_folder_give_no_advice_to_use_channel_names(tmp_path, caplog):
    write_edf(tmp_path / "a.edf", events=CUES)
    write_export(tmp_path / "b.csv", ["ch1", "ch2", "ch3"], noise(seed=2))
    assert channels(tmp_path)["b"] == CHANNELS[::-1]
    assert "names no electrodes" not in caplog.text


def test_a_recording_counts_once_beside_its_export_and_its_filtered_copy(tmp_path, caplog):
    raw = mne.io.read_raw_edf(write_edf(tmp_path / "run1.edf", events=CUES), preload=True, verbose="error")
    raw.filter(8, 30, verbose="error").save(tmp_path / "run1_clean_raw.fif", verbose="error")
    raw.save(tmp_path / "run10_raw.fif", verbose="error")
    write_export(tmp_path / "table.csv", CHANNELS, noise())
    assert [run.name for run in load_runs([tmp_path], "left-right")] == ["run1", "run10_raw"]
    assert "run1_clean_raw.fif" in caplog.text and "table.csv: it has the same samples" in caplog.text


def test_an_eye_tracker_s_edf_and_notes_are_skipped_by_name(tmp_path, caplog):
    write_edf(tmp_path / "a.edf", events=CUES)
    (tmp_path / "gaze.edf").write_bytes(b"SR_RESEARCH_1000FILE\n" + bytes(300))
    (tmp_path / "notes.md").write_text("Tired today.")
    assert len(load_runs([tmp_path], "left-right")) == 1
    assert "EyeLink" in caplog.text and "notes.md" in caplog.text
