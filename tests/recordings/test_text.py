import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.errors import InputError
from bci_stream.recordings.reader import read_recording
from tests.recordings.made_files import CHANNELS, noise, table_text

SAMPLES = noise(96)
LABELS = ["rest"] * 32 + ["left"] * 32 + ["détente"] * 32
EVENTS = ((0, 0.25, "rest"), (0.25, 0.25, "left"), (0.5, 0.25, "détente"))
HEADER = ["time", *CHANNELS, "label"]


def rows():
    return [[index / 128, *map(str, sample), LABELS[index]] for index, sample in enumerate(SAMPLES)]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **hints):
        path = tmp_path / "my é recording.csv"
        path.write_text(text, "utf-8")
        return read_recording(path, **hints)

    return read_text


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Session 3\n", "sep=;\n", "# 12 May 2024\n\n", "Export,2024,,,\n,,,,\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    quoted=st.booleans(),
    spare=st.integers(0, 2),
    blanks=st.lists(st.integers(1, 97), max_size=3),
    missing=st.lists(
        st.tuples(st.integers(0, 95), st.integers(0, 2), st.sampled_from(["", "NaN", "#N/A"])), max_size=5
    ),
)
def test_however_it_was_saved(
    tmp_path_factory, encoding, marks, line_end, title, case, quoted, spare, blanks, missing
):
    (delimiter, decimal), expected, body = marks, SAMPLES.copy(), rows()
    for row, channel, spelling in missing:
        body[row][channel + 1], expected[row, channel] = spelling, np.nan
    cells = [[*map(case, HEADER)]] + [[str(cell).replace(".", decimal) for cell in row] for row in body]
    form = '"{}"' if quoted or delimiter == decimal else "{}"
    lines = [delimiter.join(map(form.format, row)) + delimiter * spare for row in cells]
    for place in blanks:
        lines.insert(place, delimiter * 4 * (place % 2))
    path = tmp_path_factory.mktemp("saved") / "recording.csv"
    path.write_bytes((title + "\n".join(lines)).replace("\n", line_end).encode(encoding))
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples_uv, expected)
    assert (recording.rate_hz, recording.events, recording.gaps) == (128, EVENTS, ())
    assert recording.channels == tuple(map(case, CHANNELS))


@given(st.text('0123456789.,;-eE"# \t\nC3time', max_size=200))
def test_any_text_is_read_or_refused_without_a_crash_inside(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("any") / "any.csv"
    path.write_text(text)
    try:
        recording = read_recording(path, rate_hz=100)
    except InputError as error:
        assert "damaged" not in str(error)
    else:
        assert recording.samples_uv.shape[1] == len(recording.channels)


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("Time (ms)", lambda s: s * 1000),
        ("t", lambda s: s * 1000),
        ("Timestamp", lambda s: round((1.6e9 + s) * 1000)),
        (
            "TimeStamp",
            lambda s: (
                f"2024-05-01 23:59:{59.5 + s:06.3f}" if s < 0.5 else f"2024-05-02 00:00:{s - 0.5:06.3f}"
            ),
        ),
    ],
)
def test_rate_from_any_kind_of_time(read, heading, stamp):
    recording = read(table_text([[heading, *HEADER[1:]], *([stamp(row[0]), *row[1:]] for row in rows())]))
    assert (recording.rate_hz, recording.gaps) == (128, ())


def test_a_row_count_is_not_time(read):
    text = table_text([HEADER, *([index, *row[1:]] for index, row in enumerate(rows()))])
    with pytest.raises(InputError, match=r"no sampling rate.*--rate"):
        read(text)
    assert read(text, rate_hz=250).rate_hz == 250


def test_a_jump_in_time_is_a_gap(read):
    recording = read(table_text([HEADER, *([row[0] + 3 * (row[0] >= 0.5), *row[1:]] for row in rows())]))
    assert recording.rate_hz == 128
    assert recording.gaps == ((64, pytest.approx(3.5)),)
    assert recording.events[2].onset_s == pytest.approx(3.5)


def test_a_stated_rate_wins_with_a_note(read, caplog):
    assert read("Sample rate: 200 Hz\n" + table_text([CHANNELS, *SAMPLES]), rate_hz=100).rate_hz == 200
    assert "--rate 100 is not used" in caplog.text


@pytest.mark.parametrize("samples", [SAMPLES, noise(20_000)], ids=["short", "long"])
@pytest.mark.parametrize("by_row", [False, True])
def test_no_header_either_way_round(read, samples, by_row):
    recording = read(table_text(samples.T if by_row else samples), rate_hz=128, channel_names="C4, C3, Cz")
    np.testing.assert_array_equal(recording.samples_uv, samples)
    assert recording.channels == ("C4", "C3", "Cz")


def test_rows_that_begin_with_their_name(read):
    recording = read(
        table_text([name, *row] for name, row in zip(CHANNELS, SAMPLES.T, strict=True)), rate_hz=128
    )
    np.testing.assert_array_equal(recording.samples_uv, SAMPLES)
    assert recording.channels == CHANNELS


def test_no_header_with_time_and_labels(read):
    recording = read(table_text(rows()))
    np.testing.assert_array_equal(recording.samples_uv, SAMPLES)
    assert (recording.rate_hz, recording.events) == (128, EVENTS)


def test_guesses_from_the_device_are_said(read, caplog):
    recording = read(table_text(noise(64, 9)), device="balert")
    assert (recording.rate_hz, recording.channels[:2]) == (256, ("POz", "Fz"))
    assert "--rate" in caplog.text and "--channel-names" in caplog.text


def test_channel_names_must_be_as_many_as_the_channels(read):
    with pytest.raises(InputError, match=r"has 2 names .* has 3 channels"):
        read(table_text(SAMPLES), rate_hz=128, channel_names="C3,C4")
    assert read(table_text(SAMPLES), rate_hz=128, channel_names="C3,-,C4").channels == ("C3", "C4")


@pytest.mark.parametrize(
    ("above", "per_uv"),
    [
        ("C3 (mV),Cz (mV),C4 (mV)", 1e-3),
        ("C3,Cz,C4\nmV,mV,mV", 1e-3),
        ("C3,Cz,C4\n-,-,-", 1),
        ("# C3,Cz,C4", 1e-6),
    ],
)
def test_units(read, above, per_uv):
    recording = read(f"{above}\n{table_text(SAMPLES * per_uv)}", rate_hz=128)
    np.testing.assert_allclose(recording.samples_uv, SAMPLES, rtol=1e-5)
    assert [name[:2] for name in recording.channels] == list(CHANNELS)


def test_three_decimals_after_a_comma_are_not_thousands(read):
    recording = read(
        "time;C3;C4\n0.000;44,922;27,832\n0.004;28,809;22,949\n0.008;85,938;25,879\n", rate_hz=250
    )
    assert recording.samples_uv[0] == pytest.approx([44.922, 27.832])


def test_thousands_separators(read):
    recording = read('C3,C4\n"4,261.92","4,200"\n"4,252.5",999.5\n', rate_hz=128)
    assert recording.samples_uv.ravel() == pytest.approx([4261.92, 4200, 4252.5, 999.5])


def test_a_first_sample_that_is_missing_keeps_its_place(read):
    recording = read(table_text([CHANNELS, ["NaN"] * 3, *SAMPLES]), rate_hz=128)
    assert recording.channels == CHANNELS
    assert np.isnan(recording.samples_uv[0]).all() and len(recording.samples_uv) == 97


def test_totals_and_a_cut_last_line_are_not_samples(read, caplog):
    for ending, note in (("Total,1,2,3,\n", "summary"), ("0.75,12.", "incomplete")):
        np.testing.assert_array_equal(read(table_text([HEADER, *rows()]) + ending).samples_uv, SAMPLES)
        assert note in caplog.text


def test_a_stray_spelling_does_not_split_a_trial(read):
    body = rows()
    body[3][4] = "REST "
    assert read(table_text([HEADER, *body])).events == EVENTS


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0.3, 1, "#DIV/0!", 3, "left"], r"line 42, column 3: '#DIV/0!' is not a number"),
        ([0.3, 1], "line 42, has 2 cells"),
        ([0.3, 1, 5, 2, 3, "left"], "line 42, has 6 cells"),
    ],
)
def test_a_bad_line_is_named(read, row, message):
    with pytest.raises(InputError, match=message):
        read(table_text([HEADER, *rows()[:40], row, *rows()[40:]]))


def test_a_cut_off_file_of_rows(read):
    with pytest.raises(InputError, match=r"line 3.*cut off"):
        read(table_text(SAMPLES.T)[:-50], rate_hz=128)


def test_mind_monitor_blinks_are_not_samples(read):
    text = (
        "Alpha_TP9,RAW_TP9,RAW_AF7,AUX_RIGHT,Elements\n1,801,802,3\n,,,,/muse/elements/blink\n1,803,804,3\n"
    )
    recording = read(text, rate_hz=256)
    assert (recording.channels, recording.samples_uv.tolist()) == (("TP9", "AF7"), [[801, 802], [803, 804]])


def test_a_guessed_code_page_is_said(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(table_text([HEADER, *rows()]), "cp1252")
    assert read_recording(tmp_path / "a.csv").events == EVENTS
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("title", "rate_hz"),
    [
        ("Heart rate: 72", 128),
        ("# Refresh rate: 60 Hz\n# Sampling rate: 256 Hz", 256),
        ("# Rate: 250", 250),
        ("# Sampling rate: 1 kHz", 1000),
        ("# Sampling rate: 1,024 Hz", 1024),
    ],
)
def test_only_a_sampling_rate_is_taken_from_the_title(read, caplog, title, rate_hz):
    assert read(f"{title}\n{table_text([HEADER, *rows()])}").rate_hz == rate_hz
    assert ("its times say 128 Hz" in caplog.text) == (rate_hz != 128)


@pytest.mark.parametrize(
    "header",
    [
        ["Elapsed Time", *CHANNELS, "trial_type"],
        ["TimeSec", *CHANNELS, "Event Name"],
        ["time", 0, 1, 2, "label"],
    ],
)
def test_other_usual_headers(read, header):
    recording = read(table_text([header, *rows()]))
    assert (recording.rate_hz, recording.events) == (128, EVENTS)
    np.testing.assert_array_equal(recording.samples_uv, SAMPLES)


@pytest.mark.parametrize("last", [np.arange(96) / 256, np.arange(96) % 3])
def test_a_last_column_of_times_or_codes_does_not_shift_the_channels(read, last):
    """Ten columns are also the older B-Alert layout, whose first is the EKG."""
    samples = noise(96, 9)
    recording = read(table_text([*row, end] for row, end in zip(samples, last, strict=True)), device="balert")
    np.testing.assert_array_equal(recording.samples_uv, samples)


def test_a_row_for_each_channel_as_pandas_writes_it(read):
    table = [["", *range(96)], *([name, *row] for name, row in zip(CHANNELS, SAMPLES.T, strict=True))]
    recording = read(table_text(table), rate_hz=128)
    assert recording.channels == CHANNELS
    np.testing.assert_array_equal(recording.samples_uv, SAMPLES)


def test_volts_are_recognised_under_a_drift(read):
    samples_uv = noise(8000) + np.linspace(0, 20_000, 8000)[:, None]
    recording = read(table_text([CHANNELS, *(samples_uv / 1e6)]), rate_hz=128)
    np.testing.assert_allclose(recording.samples_uv, samples_uv, atol=0.01)


def test_a_profile_as_a_path_and_names_as_an_array(read, tmp_path):
    (tmp_path / "cap.toml").write_text('channels = ["C3", "Cz", "C4"]\nrates_hz = [250]')
    recording = read(
        table_text(SAMPLES), device=tmp_path / "cap.toml", channel_names=np.array(CHANNELS[::-1])
    )
    assert (recording.rate_hz, recording.channels) == (250, CHANNELS[::-1])
