import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.recordings.reader import read_recording
from bci_stream.recordings.timing import find_breaks, measure_rate_hz
from bci_stream.recordings.xdf_writer import StreamHeader, XdfWriter
from tests.recordings.made_files import CHANNELS, noise

SAMPLES = noise(1280, 4)
STAMPS_S = 5000 + np.arange(1280) / 128


def write(path, stamps_s=STAMPS_S, cues=((128, "left"),), gaps=(), own=True, unit="microvolts"):
    writer = XdfWriter(path)
    eeg = writer.add_stream(StreamHeader("cap", "EEG", ("Counter", *CHANNELS), "float32", 128, unit))
    markers = writer.add_stream(StreamHeader("cues", "Markers", ("marker",), "string"))
    commands = writer.add_stream(StreamHeader("out", "Commands", ("command",), "string"))
    predictions = writer.add_stream(StreamHeader("out", "Predictions", ("left", "right"), "float32", 10))
    breaks = writer.add_stream(StreamHeader("bci-stream-gaps", "Gaps", ("stream", "sample"), "double64"))
    writer.add_text(commands, "right", stamps_s[5])
    writer.add_samples(predictions, np.ones((5000, 2)), np.arange(5000))
    for sample, label in cues:
        writer.add_text(markers, label, stamps_s[sample])
    for sample in gaps:
        writer.add_samples(breaks, [[eeg, sample]], [stamps_s[sample]])
    for start in range(0, 1280, 32):
        writer.add_samples(eeg, SAMPLES[start : start + 32], stamps_s[start : start + 32])
    writer.close()
    if not own:
        path.write_bytes(path.read_bytes().replace(b"bci_stream_recording", b"some_other_recording"))
    return path


@pytest.mark.parametrize("own", [True, False])
def test_exactly_the_samples_and_only_the_cues(tmp_path, own):
    recording = read_recording(write(tmp_path / "a.xdf", own=own))
    np.testing.assert_array_equal(recording.samples_uv, SAMPLES[:, 1:])
    assert (recording.channels, recording.events, recording.gaps) == (CHANNELS, ((1, 0, "left"),), ())


@pytest.mark.parametrize("unit", ["V", "0"])
def test_volts(tmp_path, unit):
    np.testing.assert_allclose(
        read_recording(write(tmp_path / "a.xdf", unit=unit)).samples_uv, SAMPLES[:, 1:] * 1e6
    )


@pytest.mark.parametrize("jump_s", [100, -3, -100])
def test_in_our_files_a_jump_of_the_clock_is_no_gap(tmp_path, jump_s):
    stamps_s = STAMPS_S + jump_s * (np.arange(1280) >= 640)
    recording = read_recording(write(tmp_path / "a.xdf", stamps_s, [(576, "left"), (704, "right")]))
    assert (recording.events, recording.gaps) == (((4.5, 0, "left"), (5.5, 0, "right")), ())


@pytest.mark.parametrize("own", [True, False])
def test_a_gap_moves_later_cues(tmp_path, own):
    stamps_s = STAMPS_S + 2 * (np.arange(1280) >= 640)
    recording = read_recording(
        write(tmp_path / "a.xdf", stamps_s, [(768, "right")], [640] if own else [], own)
    )
    assert recording.gaps == ((640, pytest.approx(7)),)
    assert recording.events == ((pytest.approx(8), 0, "right"),)


@given(st.integers(500, 20_000))
def test_cut_off_anywhere_gives_only_whole_samples(tmp_path_factory, lost_bytes):
    path = write(tmp_path_factory.mktemp("cut") / "a.xdf")
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    samples_uv = read_recording(path).samples_uv
    assert len(samples_uv) >= 1280 - lost_bytes / 25 - 32
    np.testing.assert_array_equal(samples_uv, SAMPLES[: len(samples_uv), 1:])


def test_a_chunk_that_claims_far_too_much_is_not_believed(tmp_path, caplog):
    path = write(tmp_path / "a.xdf")
    path.write_bytes(path.read_bytes() + b"\1\x0b\3\0\1\0\0\0\4\xff\xff\xff\x7f")
    assert len(read_recording(path).samples_uv) == 1280
    assert "cut off or damaged" in caplog.text


def test_a_newer_recording_is_refused(tmp_path):
    path = write(tmp_path / "a.xdf")
    path.write_bytes(path.read_bytes().replace(b"recording>1<", b"recording>2<"))
    with pytest.raises(InputError, match="newer bci-stream"):
        read_recording(path)


@given(
    bunch=st.sampled_from([1, 8, 32, 128]),
    jitter_s=st.sampled_from([0, 0.005, 0.04]),
    rate_hz=st.sampled_from([124, 128, 133]),
    stall=st.sampled_from([0, 64, 512]),
    lost_s=st.sampled_from([0, 2, 60]),
    seed=st.integers(0, 99),
)
def test_only_a_loss_is_a_gap(bunch, jitter_s, rate_hz, stall, lost_s, seed):
    index = np.arange(12_800)
    stamps_s = (index // bunch + 1) * bunch / rate_hz
    stamps_s += np.random.default_rng(seed).uniform(0, jitter_s, len(index))[index // bunch]
    stamps_s[2560 : 2560 + stall] = stamps_s[2560 + stall - 1]  # held up, then sent all at once
    stamps_s[6400:] += lost_s
    breaks = find_breaks(stamps_s)
    assert breaks == ([(6400, pytest.approx(lost_s, abs=0.15))] if lost_s else [])
    assert measure_rate_hz(stamps_s, breaks) == pytest.approx(rate_hz, rel=0.005)


def test_a_lone_cue_after_the_clock_went_back(tmp_path):
    stamps_s = STAMPS_S - 3.001 * (np.arange(1280) >= 640)
    assert read_recording(write(tmp_path / "a.xdf", stamps_s, [(704, "right")])).events == (
        (5.5, 0, "right"),
    )
