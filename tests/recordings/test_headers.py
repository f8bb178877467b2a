"""Units, channel names and headings: used where stated, overruled on request, and never dropped unsaid."""

import struct
import zlib

import numpy as np
import pytest

from bci_stream import InputError, read_recording
from bci_stream.recordings.datasets.manifests import read_manifest
from tests.recordings.made_files import CHANNELS, noise, table_text, write_brainvision, write_edf, write_gdf

SAMPLES = noise()


@pytest.mark.parametrize("title", ["# Units: mV", "unit,millivolts", "EEG in mV", "Amplitude (mV)"])
def test_a_unit_in_a_tables_title(tmp_path, title):
    (tmp_path / "a.csv").write_text(f"{title}\n{table_text([[*CHANNELS, 'Pz'], *(noise(512, 4) / 1000)])}")
    np.testing.assert_allclose(
        read_recording(tmp_path / "a.csv", rate_hz=128).samples_uv, noise(512, 4), rtol=1e-5
    )


@pytest.mark.parametrize(("unit", "per_uv"), [("mV", 1e-3), ("nV", 1e3), (0.002, 500)])
def test_an_implausible_size_is_noted_and_units_overrules_the_header(tmp_path, caplog, unit, per_uv):
    path = write_edf(tmp_path / "a.edf", SAMPLES * per_uv)
    np.testing.assert_allclose(read_recording(path, units=unit).samples_uv, SAMPLES, atol=0.01)
    assert not caplog.text
    read_recording(path)
    assert "give --units" in caplog.text


def test_units_overrules_formats_that_mne_scales(tmp_path):
    for path in (
        write_brainvision(tmp_path / "a.vhdr", SAMPLES, []),
        write_gdf(tmp_path / "a.gdf", SAMPLES, CHANNELS, 250, [(10, 769, 313)]),
    ):
        np.testing.assert_allclose(read_recording(path, units="2").samples_uv, 2 * SAMPLES, atol=0.11)


def test_volts_that_are_called_microvolts(tmp_path, caplog):
    recording = read_recording(write_brainvision(tmp_path / "a.vhdr", SAMPLES / 1e6, []))
    np.testing.assert_allclose(recording.samples_uv, SAMPLES, atol=0.01)
    assert "read as volts" in caplog.text


def test_channel_names_overrules_the_header_with_a_word(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf")
    assert read_recording(path, channel_names="C4,Cz,C3").channels == ("C4", "Cz", "C3")
    assert "changes C3 to C4, C4 to C3" in caplog.text
    assert read_recording(path, channel_names="O1,O2").channels == CHANNELS
    assert "is not used" in caplog.text


def test_channels_that_are_left_out_are_listed_and_the_advice_brings_them_back(tmp_path, caplog):
    names = ("Z2", "C3", "LB2", "ECG")
    path = write_edf(tmp_path / "a.edf", noise(512, 4), names)
    assert read_recording(path).left_out == ("Z2", "LB2", "ECG")
    assert "left out Z2, LB2, ECG" in caplog.text and "--channel-names" in caplog.text
    assert read_recording(path, channel_names=names).channels == names[:3]


def test_biosemis_pins_are_not_electrodes(tmp_path, caplog):
    pins = [f"{bank}{number}" for bank in "ABC" for number in range(1, 5)]
    path = write_edf(tmp_path / "a.edf", noise(512, 12), pins)
    assert "C3" not in read_recording(path).channels and "pins" in caplog.text
    assert read_recording(path, channel_names=["Fz", *"-" * 10, "Oz"]).channels == ("Fz", "Oz")


@pytest.mark.parametrize("heading", ["participant_id", "Subject ID", "SubjectID", "person-name"])
def test_a_manifests_usual_headings(tmp_path, caplog, heading):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "list.csv").write_bytes(f"File Name,{heading},mood\na.edf,Zoë,calm\n".encode("cp1252"))
    assert read_manifest(tmp_path / "list.csv")[0].person == "Zoë"
    assert "mood are not used" in caplog.text and "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("a.mat", b"MATLAB 5.0", "MATLAB file"),
        ("a.csv", b"PK\3\4", "compressed file"),
        ("a.edf.gz", b"\x1f\x8b", "compressed file"),
        ("a.cnt", b"Version 3.0", "Neuroscan"),
        ("a.set", b"MATLAB 7.3 MAT-file", "EEGLAB"),
    ],
)
def test_a_format_that_we_cannot_read_is_named(tmp_path, name, content, says):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=says):
        read_recording(tmp_path / name)


def test_a_letter_in_a_title_is_no_unit(tmp_path):
    (tmp_path / "a.csv").write_text(f"# battery in V (v)\n{table_text([CHANNELS, *SAMPLES])}")
    np.testing.assert_array_equal(read_recording(tmp_path / "a.csv", rate_hz=128).samples_uv, SAMPLES)


@pytest.mark.parametrize(("title", "factor"), [("Battery (mV): 3900", 1), ("EEG (mV), 128 Hz", 1000)])
def test_a_unit_in_the_title_may_be_that_of_something_else(tmp_path, title, factor):
    path = tmp_path / "a.csv"
    path.write_text(table_text([[title], CHANNELS, *noise() / factor]))
    np.testing.assert_allclose(read_recording(path, rate_hz=128).samples_uv, noise(), atol=0.01)


def test_a_set_that_unpacks_to_far_more_than_its_size_is_refused_unread(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 3 * 10**9))
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    path = tmp_path / "a.set"
    path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="unpacks to 3,000 MB"):
        read_recording(path)
