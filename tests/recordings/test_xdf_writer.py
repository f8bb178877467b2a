import logging

import numpy as np
import pytest
import pyxdf

from bci_stream.errors import InputError
from bci_stream.recordings.xdf_writer import StreamHeader, XdfWriter

EEG = StreamHeader("<Amp> & \x01", "EEG", ("C3", "Cµ"), "float32", 100.0, "microvolts")


def test_pyxdf_reads_back_what_was_written_without_a_warning(tmp_path, caplog):
    samples = np.random.default_rng(0).normal(size=(300, 2)).astype(np.float32)
    samples[5, 1] = np.nan
    times_s = 50 + np.arange(300) / 100
    writer = XdfWriter(tmp_path / "a.xdf")
    eeg = writer.add_stream(EEG)
    markers = writer.add_stream(StreamHeader("cues", "Markers", ("label",), "string"))
    for part in (slice(0, 1), slice(1, 1), slice(1, 300)):
        writer.add_samples(eeg, samples[part], times_s[part])
        writer.flush()
    writer.add_text(markers, "é" * 200, 51.5)
    writer.close()

    with caplog.at_level(logging.WARNING):
        (read, cues), _ = pyxdf.load_xdf(tmp_path / "a.xdf")
    assert not caplog.records
    np.testing.assert_array_equal(read["time_series"], samples)
    np.testing.assert_allclose(read["time_stamps"], times_s)
    assert read["info"]["name"] == ["<Amp> & \ufffd"]
    assert [channel["label"] for channel in read["info"]["desc"][0]["channels"][0]["channel"]] == [
        ["C3"],
        ["Cµ"],
    ]
    assert read["footer"]["info"]["sample_count"] == ["300"]
    assert (cues["time_series"], list(cues["time_stamps"])) == ([["é" * 200]], [51.5])


def test_an_existing_file_is_left_alone(tmp_path):
    (tmp_path / "a.xdf").write_text("earlier")
    with pytest.raises(InputError, match="never written over"):
        XdfWriter(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_text() == "earlier"
