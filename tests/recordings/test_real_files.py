"""Files as real software wrote them, against what the field's own libraries find in them."""

import json

import pytest

from bci_stream.cli.inspect import summarise
from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.options import ReadOptions
from bci_stream.recordings.reader import read_recording

FILES = """
abm_x24_rewritten.edf bci2000.dat bdf_plus_openbci.bdf biosig_erds.gdf brainvision_int16.vhdr
edf_mixed_rates.edf edf_plus_d_gaps.edf edf_subsecond_start.edf edf_utf8_annotations.edf emotiv_testbench.csv
emotivpro_a.csv emotivpro_a.edf emotivpro_no_title_line.csv mi_switch_run-002.xdf mi_switch_run-003.xdf
muse_lsl.csv openbci_new_layout.txt openbci_old_layout.txt xdf_clock_resets.xdf xdf_empty_streams.xdf
xdf_minimal.xdf
"""
GAPS = {"edf_plus_d_gaps.edf": 5, "xdf_clock_resets.xdf": 1}


@pytest.mark.parametrize("name", FILES.split())
def test_reads_as_expected(name, real_file):
    expected = json.loads(real_file("formats/expected.json").read_text("utf-8"))[name]
    if name.endswith(".vhdr"):
        real_file("formats/brainvision_int16.eeg"), real_file("formats/brainvision_int16.vmrk")
    found = summarise(read_recording(real_file(f"formats/{name}")))
    for key in ("rate", "channels", "samples", "events"):
        assert expected[key] in (None, found[key])
    assert len(found["channels"]) == expected["n_channels"]
    assert expected["first_channel_std_uv"] in (None, pytest.approx(found["std_uv"][0], rel=1e-4))
    assert found["gaps"] == GAPS.get(name, 0)


def test_a_file_without_eeg_lists_what_it_has(real_file):
    with pytest.raises(InputError, match=r"holds no EEG.*ACCX.*--channel-names"):
        read_recording(real_file("formats/emotivpro_motion_only.edf"), device="emotiv")


def test_pieces_of_a_discontinuous_edf_keep_their_times(real_file):
    pieces = read_recording(real_file("formats/edf_plus_d_gaps.edf")).pieces()
    assert [(start_s, len(samples) // 200) for start_s, samples in pieces] == [
        (0, 1), (2, 1), (4, 6), (12, 1), (15, 1), (19, 1),
    ]  # fmt: skip


def test_physionet_agrees_with_mne(real_file):
    import mne

    path = real_file("physionet/S001R04.edf")
    raw, (run,) = (
        mne.io.read_raw_edf(path, verbose="error"),
        load_runs([path], "left-right", load_profile("bci2000")),
    )
    assert abs(raw.get_data().T * 1e6 - run.recording.samples_uv).max() < 1e-3
    names = {"T1": "left", "T2": "right"}
    cues = [
        (note["onset"], names[note["description"]])
        for note in raw.annotations
        if note["description"] in names
    ]
    assert [(trial.onset_s, trial.label) for trial in run.trials] == cues


def test_familiarity_recordings_from_a_manifest(real_file, tmp_path):
    known, unknown = (real_file(f"emotiv-familiarity/ML101_{kind}.csv") for kind in ("KS", "US"))
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(f"file,person,label\n{known},ML101,familiar\n{unknown},ML101,unfamiliar\n")
    order = "AF3,AF4,F3,F4,F7,F8,FC5,FC6,T7,T8,P7,P8,O1,O2"
    runs = load_runs(
        [manifest],
        "familiar-unfamiliar",
        ReadOptions.parse(load_profile("emotiv"), rate_hz=128, channel_names=order),
    )
    assert runs[0].trials == ((0, 118, "familiar"),)
    assert runs[1].recording.channels == tuple(order.split(","))
