"""LabRecorder's file of a Muse, whose EEG is stamped with Unix time while the cues have LSL's."""

import struct

import numpy as np
import pytest

from bci_stream.recordings.reader import read_recording
from tests.recordings.made_files import noise, write_xdf

UNIX_S, LSL_S, RATE_HZ = 1.7e9, 5000.0, 256
CUES_S = 3 + 4.13 * np.arange(8)
CHANNELS = ("TP9", "AF7", "AF8", "TP10")
SAMPLES = noise(40 * RATE_HZ, 4)


def chunk(tag, content):
    return struct.pack("<BQH", 8, len(content) + 2, tag) + content


def header(number, **fields):
    text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    return chunk(2, struct.pack("<I", number) + f"<info>{text}</info>".encode())


def record(path, eeg_clock_s, cue_clock_s, phase_s, has_checks):
    """Each stream is written twice a second, and the clocks are checked every 5 s, each at its own phase."""
    written = []
    for first in range(0, len(SAMPLES), RATE_HZ // 2):
        indices = range(first, first + RATE_HZ // 2)
        rows = b"".join(struct.pack("<Bd4f", 8, eeg_clock_s + i / RATE_HZ, *SAMPLES[i]) for i in indices)
        written.append((indices.stop / RATE_HZ, chunk(3, struct.pack("<IBI", 1, 4, len(indices)) + rows)))
    for cue_s in CUES_S:
        row = struct.pack("<IBIBdBB", 2, 4, 1, 8, cue_clock_s + cue_s, 1, 4) + b"left"
        written.append((cue_s + (phase_s - cue_s) % 0.5, chunk(3, row)))
    for at_s in np.arange(5 + phase_s, 40, 5) if has_checks else ():
        written += [(at_s, chunk(4, struct.pack("<Idd", number, LSL_S + at_s, 0))) for number in (1, 2)]
    labels = "".join(f"<channel><label>{name}</label></channel>" for name in CHANNELS)
    eeg = {"channel_count": 4, "channel_format": "float32", "desc": f"<channels>{labels}</channels>"}
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + header(1, name="Muse", type="EEG", nominal_srate=RATE_HZ, **eeg)
        + header(2, name="cues", type="Markers", nominal_srate=0, channel_count=1, channel_format="string")
        + b"".join(content for _, content in sorted(written))
    )
    return path


@pytest.mark.parametrize("clocks_s", [(UNIX_S, LSL_S), (LSL_S, UNIX_S)])
@pytest.mark.parametrize(("phase_s", "has_checks"), [(0.05, True), (0.45, True), (0.3, False)])
def test_cues_on_another_clock_are_lined_up(tmp_path, caplog, clocks_s, phase_s, has_checks):
    events = read_recording(record(tmp_path / "a.xdf", *clocks_s, phase_s, has_checks)).events
    np.testing.assert_allclose([event.onset_s for event in events], CUES_S, atol=0.3)
    assert "different clocks" in caplog.text


def test_cues_on_the_same_clock_are_left_exact(tmp_path, caplog):
    events = read_recording(record(tmp_path / "a.xdf", UNIX_S, UNIX_S, 0.1, True)).events
    np.testing.assert_allclose([event.onset_s for event in events], CUES_S, atol=1e-4)
    assert "different clocks" not in caplog.text


def test_a_file_that_cannot_tell_says_so(tmp_path, caplog):
    eeg = ("Muse", "EEG", RATE_HZ, CHANNELS, UNIX_S + np.arange(len(SAMPLES)) / RATE_HZ, SAMPLES)
    read_recording(write_xdf(tmp_path / "a.xdf", eeg, ("cues", "Markers", 0, ["m"], [LSL_S], [["left"]])))
    assert "cannot be placed" in caplog.text
