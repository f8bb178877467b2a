import datetime
import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.recordings import recording as limits
from bci_stream.recordings.reader import read_recording
from tests.recordings.made_files import (
    CHANNELS,
    noise,
    write_bci2000,
    write_brainvision,
    write_edf,
    write_gdf,
)

WRITERS = {
    "edf": lambda path: write_edf(path, events=[(1, 1, "left")]),
    "gdf": lambda path: write_gdf(path, noise(), CHANNELS, 250, [(10, 769, 313)]),
    "dat": lambda path: write_bci2000(path, noise(), [0] * 256 + [1] * 256),
}


def patch(path, place, content):
    whole = path.read_bytes()
    path.write_bytes(whole[:place] + content + whole[place + len(content) :])
    return path


@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6), ("", 1e-6)])
def test_edf_comes_in_microvolts(tmp_path, unit, per_uv):
    recording = read_recording(write_edf(tmp_path / "A.EDF", noise() * per_uv, unit=unit))
    np.testing.assert_allclose(recording.samples_uv, noise(), atol=0.01)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 399), st.integers(0, 500), st.text("abT0 é仰,+-", min_size=1).map("<{}>".format)
        ),
        max_size=8,
        unique=True,
    )
)
def test_edf_annotations_come_back(tmp_path_factory, notes):
    events = [(onset / 100, duration / 100, label) for onset, duration, label in notes]
    path = write_edf(tmp_path_factory.mktemp("edf") / "a.edf", events=events)
    assert sorted(read_recording(path).events) == sorted(events)


def test_edf_gaps_move_later_samples_and_keep_later_events(tmp_path):
    path = write_edf(tmp_path / "a.edf", events=[(3.5, 0, "late")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x15", b"+9.5\x15")
    path.write_bytes(content.replace(b"+3\x14\x14", b"+9\x14\x14"))
    recording = read_recording(path)
    assert (recording.gaps, recording.events) == (((384, 9),), ((9.5, 0, "late"),))


def test_an_edf_that_was_never_closed_is_read(tmp_path):
    path = patch(write_edf(tmp_path / "a.edf"), 236, b"-1      ")
    path.write_bytes(path.read_bytes()[:-10])
    assert len(read_recording(path).samples_uv) == 384


def test_biosemi_status_gives_events_without_the_amplifier_bits(tmp_path):
    status = np.repeat([0, 7, 0, 9], 64) + (np.arange(256) > 100) * 2**20
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(noise(256)[:, 0].astype(float), 128, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status.astype(float), 128, label="Status", physical_range=whole, digital_range=whole),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    recording = read_recording(tmp_path / "a.bdf")
    assert (recording.channels, recording.events) == (("C3",), ((0.5, 0.5, "7"), (1.5, 0.5, "9")))


def test_balert_export_with_its_events_file(tmp_path):
    others = [
        edfio.EdfSignal(np.arange(4.0 * rate), rate, label=label, physical_dimension="uV")
        for label, rate in (("ECG", 256), ("ESUTimeStamp", 1024), ("Tilt X", 8))
    ]
    path = write_edf(tmp_path / "01.Signals.Raw.edf", extra=others, starttime=datetime.time(10, 0, 0))
    notes = [edfio.EdfAnnotation(0.5, 1, "left")]
    edfio.Edf([], annotations=notes, starttime=datetime.time(10, 0, 1)).write(tmp_path / "01.Events.edf")
    recording = read_recording(path)
    assert (recording.channels, recording.events) == (CHANNELS, ((1.5, 1, "left"),))
    with pytest.raises(InputError, match="events and no EEG"):
        read_recording(tmp_path / "01.Events.edf")


def test_an_events_file_that_we_cannot_read_says_what_to_do(tmp_path, caplog):
    path = write_edf(tmp_path / "01.Signals.Raw.edf")
    write_edf(tmp_path / "01.Events.edf", channels=("a", "b", "c"))
    assert read_recording(path).events == ()
    assert "01.Events.csv" in caplog.text
    (tmp_path / "01.Events.csv").write_text("Onset;Label\n1,5;left\n", "utf-16")
    assert read_recording(path).events == ((1.5, 0, "left"),)


def test_a_bare_events_file_belongs_only_to_a_lone_recording(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, 1, "left")]).write(tmp_path / "Events.edf")
    assert len(read_recording(write_edf(tmp_path / "a.edf")).events) == 1
    assert read_recording(write_edf(tmp_path / "b.edf")).events == ()


@given(
    st.lists(st.integers(0, 31), min_size=1, max_size=6),
    st.sampled_from(["int16", "int32", "float32"]),
    st.integers(0, 99),
)
def test_bci2000_comes_back(tmp_path_factory, cues, data_format, seed):
    codes = np.repeat([code for cue in cues for code in (0, cue)], 64)
    raw = noise(len(codes), seed=seed).round()
    recording = read_recording(
        write_bci2000(tmp_path_factory.mktemp("dat") / "a.dat", raw, codes, data_format)
    )
    np.testing.assert_allclose(recording.samples_uv, (raw - 10) / 2)
    assert (recording.rate_hz, recording.channels) == (256, CHANNELS)
    assert list(recording.events) == [
        (0.25 + place / 2, 0.25, str(cue)) for place, cue in enumerate(cues) if cue
    ]


def test_brainvision_pauses_are_gaps(tmp_path):
    markers = [("New Segment", "", 0), ("Stimulus", "S  1", 100), ("New Segment", "", 250)]
    recording = read_recording(write_brainvision(tmp_path / "a.vhdr", noise(), markers).with_suffix(".eeg"))
    np.testing.assert_allclose(recording.samples_uv, noise(), rtol=1e-5)
    assert [gap.sample for gap in recording.gaps] == [250]
    assert [(event.onset_s, event.label) for event in recording.events] == [(0.4, "Stimulus/S  1")]


def test_brainvision_names_its_missing_part(tmp_path):
    write_brainvision(tmp_path / "a.vhdr", noise(), []).with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"needs a\.eeg beside it"):
        read_recording(tmp_path / "a.vhdr")


@pytest.mark.parametrize(
    ("suffix", "size"), [("edf", 100), ("edf", 600), ("edf", 3000), ("gdf", 2000), ("dat", 99)]
)
def test_a_cut_off_file_is_refused(tmp_path, suffix, size):
    path = WRITERS[suffix](tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match=f"cut off.* holds {size:,}"):
        read_recording(path)


@pytest.mark.parametrize(("suffix", "claim"), [("edf", b"99999999"), ("gdf", (2**50).to_bytes(8, "little"))])
def test_a_header_that_claims_far_too_much(tmp_path, suffix, claim):
    with pytest.raises(InputError, match="header promises"):
        read_recording(patch(WRITERS[suffix](tmp_path / f"a.{suffix}"), 236, claim))


@pytest.mark.parametrize("suffix", WRITERS)
def test_past_the_limit(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="the limit is 1,000 values"):
        read_recording(WRITERS[suffix](tmp_path / f"a.{suffix}"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", WRITERS)
@given(
    place=st.integers(0, 1300),
    damage=st.binary(min_size=1, max_size=4) | st.sampled_from([b"0", b"-9", b"9e99"]),
)
def test_any_damage_is_read_or_refused(tmp_path_factory, suffix, place, damage):
    path = patch(WRITERS[suffix](tmp_path_factory.mktemp("damaged") / f"a.{suffix}"), place, damage)
    try:
        recording = read_recording(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert recording.samples_uv.shape[1] == len(recording.channels) and recording.rate_hz >= 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.edf", None, "does not exist"),
        ("a.edf", b"", "is empty"),
        ("a.edf", b"<html>404</html>", "does not begin as a .edf"),
        ("a.xlsx", b"PK\3\4\0\0\x08\0 1 2\n\0\0a", "not a recording"),
    ],
)
def test_what_is_no_recording(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)


def test_a_long_bdf_is_read_in_little_more_memory_than_it_fills(tmp_path):
    samples, status = noise(512 * 1500, 16), np.repeat([0.0, 3.0] * 75, 512 * 10)
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(column.astype(float), 512, label=f"EEG {index}", physical_dimension="uV")
        for index, column in enumerate(samples.T)
    ]
    marker = edfio.BdfSignal(status, 512, label="Status", physical_range=whole, digital_range=whole)
    edfio.Bdf([*signals, marker]).write(tmp_path / "a.bdf")
    tracemalloc.start()
    recording = read_recording(tmp_path / "a.bdf")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(recording.samples_uv - samples).max() < 1e-3
    assert recording.events == tuple((onset_s, 10, "3") for onset_s in range(10, 1500, 20))
    assert peak_bytes < 2.5 * samples.nbytes
