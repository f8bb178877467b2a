"""Finding markers and declared breaks, wherever a file keeps them."""

import datetime

import edfio
import numpy as np
import pytest

from bci_stream import InputError, read_recording
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.options import ReadOptions
from tests.recordings.made_files import CHANNELS, noise, table_text, write_edf, write_xdf

RATE_HZ, ONSETS_S, CODES = 128, [2, 8, 14, 20], [1, 2, 1, 2]
TIMES_S, SAMPLES = np.arange(26 * RATE_HZ) / RATE_HZ, noise(26 * RATE_HZ)
TRIALS = [(2, 4, "left"), (8, 4, "right"), (14, 4, "left"), (20, 4, "right")]
PULSES = np.zeros(len(TIMES_S), int)
PULSES[np.multiply(ONSETS_S, RATE_HZ)] = CODES
AMP = ("amp", "EEG", RATE_HZ, CHANNELS, 500 + TIMES_S, SAMPLES)


def trials(path, labels="1=left,2=right", **options):
    (run,) = load_runs([path], "left-right", ReadOptions.parse(labels=labels, **options))
    return [(round(onset_s, 2), round(length_s, 2), label) for onset_s, length_s, label in run.trials]


def cue_stream(rows, labels=("",), name="task", kind="Markers", rate_hz=0, later_s=0):
    return name, kind, rate_hz, labels, np.add(ONSETS_S, 500 + later_s), rows


def write_csv(path, times_s=TIMES_S, **columns):
    rows = zip(times_s, *SAMPLES.T, *columns.values(), strict=True)
    path.write_text(table_text([["time", *CHANNELS, *columns], *rows]))
    return path


@pytest.mark.parametrize(
    "stream",
    [
        cue_stream([[code] for code in CODES], kind="Game"),
        cue_stream([[code] for code in CODES], rate_hz=100),
        cue_stream([[1.7e9, code, 1.7e9] for code in CODES], ["MarkerTime", "MarkerValue", "CurrentTime"]),
        cue_stream([[1.7e9 + number, code, number + 1] for number, code in enumerate(CODES)], [""] * 3),
        cue_stream([[f"trial {n}", trial[2]] for n, trial in enumerate(TRIALS)], [""] * 2),
        cue_stream([[-1, 0], [0, -1]] * 2, ["left", "right"], kind="annotations"),
        ("port", "TTL", RATE_HZ, [""], 500 + TIMES_S, PULSES[:, None]),
        ("aux", "AUX", RATE_HZ, ["X", "Trigger"], 500 + TIMES_S, np.c_[SAMPLES[:, 0], PULSES + 65280]),
    ],
)
def test_a_marker_stream_is_known_by_what_it_holds(tmp_path, stream):
    assert trials(write_xdf(tmp_path / "a.xdf", AMP, stream)) == TRIALS


def test_two_marker_streams_are_merged_with_a_word_or_chosen(tmp_path, caplog):
    buttons = cue_stream([[1]] * 4, name="buttons", later_s=4.5)
    log = cue_stream([["ping"]] * 4, name="log", kind="Debug")
    path = write_xdf(tmp_path / "a.xdf", AMP, cue_stream([[code] for code in CODES]), buttons, log)
    assert len(read_recording(path).events) == 8
    assert "merged the markers of stream task (4), stream buttons (4)" in caplog.text
    assert "passed over the markers of log (4)" in caplog.text
    assert trials(path, markers="Task") == TRIALS
    with pytest.raises(InputError, match=r"no markers in 'cues'.*stream task"):
        read_recording(path, markers="cues")


def test_a_restarted_stream_is_joined_and_another_is_chosen_by_name(tmp_path, caplog):
    first, second = (
        (*AMP[:4], 500 + TIMES_S[part], SAMPLES[part]) for part in (slice(1536), slice(1664, None))
    )
    other = ("spare", "EEG", RATE_HZ, ["Oz"], 500 + TIMES_S[:256], SAMPLES[:256, :1])
    path = write_xdf(tmp_path / "a.xdf", second, first, other, cue_stream([[code] for code in CODES]))
    assert trials(path) == TRIALS
    assert read_recording(path).gaps == ((1536, 13),) and "(spare)" in caplog.text
    assert read_recording(path, stream="spare").channels == ("Oz",)


@pytest.mark.parametrize("heading", ["TRG", "Trigger_1", "stim_channel", "Event Marker", "STI 014", "port"])
@pytest.mark.parametrize("idle", [0, 65280, 1 << 20])
def test_a_marker_column_under_any_name_and_offset(tmp_path, heading, idle):
    assert trials(write_csv(tmp_path / "a.csv", **{heading: PULSES + idle})) == TRIALS
    if idle < 1 << 16:
        signal = edfio.EdfSignal(PULSES + float(idle), RATE_HZ, label=heading, physical_range=(0, 65535))
        assert trials(write_edf(tmp_path / "b.edf", SAMPLES, extra=[signal])) == TRIALS


def test_codes_that_labels_names_keep_their_offset(tmp_path):
    assert trials(write_csv(tmp_path / "a.csv", Status=PULSES + 4096), "4097=left,4098=right") == TRIALS


def test_openvibe_joins_codes_and_their_durations(tmp_path):
    cells = {"Event Id": [f"33025:{768 + code}" if code else "" for code in PULSES]}
    cells["Event Duration"] = ["0:3" if code else "" for code in PULSES]
    found = trials(write_csv(tmp_path / "a.csv", **cells), "769=left,770=right")
    assert found == [(onset_s, 3, label) for onset_s, _, label in TRIALS]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("onset,duration,trial_type,value", "{s},3,n/a,{code}"),
        ("onset,duration,trial_type,value", "{s},3,stimulus,{code}"),
        ("Onset (ms),Duration (ms),Label", "{s}000,3000,{code}"),
        ("sample,dur,code", "{sample},3,{code}"),
        ("start_s,end_s,description", "{s},{end},{code}"),
    ],
)
def test_events_files_under_usual_headings(tmp_path, header, row):
    rows = [
        row.format(s=s, end=s + 3, sample=s * RATE_HZ, code=c) for s, c in zip(ONSETS_S, CODES, strict=True)
    ]
    (tmp_path / "sub-1_events.csv").write_text("\n".join([header, *rows]))
    found = trials(write_edf(tmp_path / "sub-1_eeg.edf", SAMPLES))
    assert found == [(onset_s, 3, label) for onset_s, _, label in TRIALS]


@pytest.mark.parametrize("bad", ["soon,left", ",left", "5,left,too,many", '"5,left', "5,"])
def test_a_bad_row_costs_that_row(tmp_path, caplog, bad):
    (tmp_path / "a.events.csv").write_text(f"onset,label,hold\n2,left\n{bad}\n8,right\n14,left\n20,right\n")
    assert trials(write_edf(tmp_path / "a.edf", SAMPLES)) == TRIALS
    assert "line 3" in caplog.text and "columns hold are not used" in caplog.text


@pytest.mark.parametrize("part", ["", ".md", ".md.mc.pm.fe.bp"])
def test_emotivpros_marker_file_beside_any_export(tmp_path, part):
    rows = [f"{s},4,cue,{code}" for s, code in zip(ONSETS_S, CODES, strict=True)]
    (tmp_path / "x_10.00.00_intervalMarker.csv").write_text(
        "\n".join(["latency,duration,type,marker_value", *rows])
    )
    assert trials(write_csv(tmp_path / f"x_10.00.00{part}.csv")) == TRIALS


def test_an_events_edf_keeps_its_start_within_the_second(tmp_path):
    path = write_edf(tmp_path / "a.edf", starttime=datetime.time(10, 0, 0, 250_000))
    notes = [edfio.EdfAnnotation(0.5, 1, "left")]
    edfio.Edf([], annotations=notes, starttime=datetime.time(10, 0, 1, 750_000)).write(
        tmp_path / "a.Events.edf"
    )
    assert read_recording(path).events == ((2, 1, "left"),)


def test_a_file_whose_cues_all_miss_the_signal_is_refused_for_that(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", AMP, cue_stream([[code] for code in CODES], later_s=-400))
    with pytest.raises(InputError, match=r"4 of 4 cues lie outside the signal.*another clock"):
        trials(path)


@pytest.mark.parametrize("label", ["boundary", "BAD boundary", "EDGE boundary"])
def test_a_boundary_is_a_gap_that_ends_its_trial(tmp_path, label):
    path = write_edf(tmp_path / "a.edf", SAMPLES, events=[*TRIALS, (10, 0, label)])
    assert read_recording(path).gaps == ((1280, 10),)
    assert trials(path)[1] == (8, 2, "right")


def test_biosemis_pause_bit_is_a_gap(tmp_path):
    status, whole = PULSES + (1 << 20), (-(2**23), 2**23 - 1)
    status[np.r_[:128, 1664:1792]] += 1 << 16
    signals = [
        edfio.BdfSignal(SAMPLES[:, 0].astype(float), RATE_HZ, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status * 1.0, RATE_HZ, label="Status", physical_range=whole, digital_range=whole),
    ]
    path = tmp_path / "a.bdf"
    edfio.Bdf(signals).write(path)
    assert read_recording(path).gaps == ((1664, 13),) and trials(path) == TRIALS


@pytest.mark.parametrize("epoch_s", [1, 2, 6.5])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_time_that_starts_again_parts_epochs_of_one_class(tmp_path, epoch_s, per_second):
    labels = np.where(2 * epoch_s > TIMES_S, "left", "right")
    path = write_csv(tmp_path / "a.csv", TIMES_S % epoch_s * per_second, condition=labels)
    assert read_recording(path).rate_hz == RATE_HZ
    assert [trial[1] for trial in trials(path)] == [epoch_s] * round(26 / epoch_s)


def test_a_trial_number_parts_trials_of_one_class(tmp_path):
    path = write_csv(tmp_path / "a.csv", trial=TIMES_S // 6.5, label=np.where(TIMES_S < 13, "left", "right"))
    assert [trial[1] for trial in trials(path)] == [6.5] * 4


def test_rows_out_of_time_order_are_refused_or_noted(tmp_path, caplog):
    for times_s in (TIMES_S[::-1], np.random.default_rng(0).permutation(TIMES_S)):
        with pytest.raises(InputError, match="not in time order"):
            read_recording(write_csv(tmp_path / "a.csv", times_s))
    by_label = TIMES_S[np.argsort(TIMES_S // 1 % 2, kind="stable")]
    recording = read_recording(write_csv(tmp_path / "a.csv", by_label))
    assert (recording.rate_hz, len(recording.gaps)) == (RATE_HZ, 25) and "sort them by time" in caplog.text
    read_recording(write_csv(tmp_path / "a.csv", TIMES_S[[0, 2, 1, *range(3, len(TIMES_S))]]))
    assert "steps back at 1 rows" in caplog.text


def test_columns_of_any_name_that_hold_class_names_or_sparse_codes(tmp_path):
    phases = np.array(["rest", "left", "right", "left"])[(TIMES_S // 6.5).astype(int)]
    assert [trial[0] for trial in trials(write_csv(tmp_path / "a.csv", phase=phases))] == [6.5, 13, 19.5]
    assert trials(write_csv(tmp_path / "b.csv", Ch4=PULSES)) == TRIALS


@pytest.mark.parametrize("rate_hz", [0, RATE_HZ])
def test_a_word_that_is_sent_at_every_tick_is_one_cue(tmp_path, rate_hz):
    rows = [[("0", "left", "right", "0")[int(time_s // 6.5)]] for time_s in TIMES_S]
    path = write_xdf(tmp_path / "a.xdf", AMP, ("state", "Markers", rate_hz, [""], 500 + TIMES_S, rows))
    assert trials(path) == [(6.5, 4, "left"), (13, 4, "right")]


def test_markers_names_a_column_of_an_events_file(tmp_path):
    (tmp_path / "a_events.tsv").write_text("onset\ttrial_type\tvalue\n2\tright\t1\n8\tleft\t2\n")
    assert trials(write_edf(tmp_path / "a.edf", SAMPLES), markers="value") == TRIALS[:2]


def test_a_trigger_line_that_stays_high_for_half_a_second_states_no_duration(tmp_path):
    wide = np.convolve(PULSES, np.ones(RATE_HZ // 2, int))[: len(PULSES)]
    assert trials(write_csv(tmp_path / "a.csv", trigger=wide)) == TRIALS


@pytest.mark.parametrize("name", ["lead_status", "event_number", "stim_intensity"])
def test_a_column_that_is_only_about_markers_yields_to_the_marker_column(tmp_path, caplog, name):
    path = write_csv(tmp_path / "a.csv", marker=PULSES, **{name: 1 + (TIMES_S // 5 % 2).astype(int)})
    assert trials(path) == TRIALS and f"left out {name}" in caplog.text


def test_a_status_word_keeps_its_offset_and_its_pause_in_a_table(tmp_path):
    words = PULSES + 0xFF00
    words[0] = 0
    assert trials(write_csv(tmp_path / "a.csv", port_in=0 * words, trigger=words)) == TRIALS
    words = PULSES + (1 << 20)
    words[7 * RATE_HZ : 9 * RATE_HZ] += 1 << 16
    path = write_csv(tmp_path / "b.csv", Status=words)
    assert trials(path) == TRIALS and read_recording(path).gaps == ((7 * RATE_HZ, 7),)


def test_a_count_of_rows_that_starts_again_is_a_break(tmp_path):
    path = write_csv(tmp_path / "a.csv", np.arange(len(TIMES_S)) % (13 * RATE_HZ))
    assert read_recording(path, rate_hz=RATE_HZ).gaps == ((13 * RATE_HZ, 13),)


def test_two_marker_streams_of_one_name_are_told_apart(tmp_path, caplog):
    keys = cue_stream([[2]] * 4, later_s=1)
    path = write_xdf(tmp_path / "a.xdf", AMP, cue_stream([[code] for code in CODES]), keys)
    assert (
        len(trials(path)) == 8 and "merged the markers of stream task (4), stream task 2 (4)" in caplog.text
    )
    assert trials(path, markers="task") == TRIALS


def test_a_stream_that_declares_the_rate_of_its_cues_may_repeat_one(tmp_path):
    stream = cue_stream([["left"], ["left"], ["right"], ["right"]], rate_hz=1 / 6)
    assert len(trials(write_xdf(tmp_path / "a.xdf", AMP, stream))) == 4


def test_a_stream_that_gave_no_markers_is_named_and_can_be_asked_for(tmp_path, caplog):
    path = write_xdf(
        tmp_path / "a.xdf",
        AMP,
        ("box", "AUX", RATE_HZ, ["X", "D1"], 500 + TIMES_S, np.c_[SAMPLES[:, 0], PULSES]),
    )
    assert not read_recording(path).events and "no markers in box" in caplog.text
    assert trials(path, markers="box") == TRIALS


def test_a_log_of_numbers_is_not_merged_with_the_marker_column(tmp_path, caplog):
    amp = "amp", "EEG", RATE_HZ, [*CHANNELS, "Trigger"], 500 + TIMES_S, np.c_[SAMPLES, PULSES]
    path = write_xdf(tmp_path / "a.xdf", amp, cue_stream([[2]] * 4, name="mouse", kind="Input", later_s=1))
    assert trials(path) == TRIALS and "passed over the markers of mouse" in caplog.text


@pytest.mark.parametrize(
    ("header", "row", "markers"),
    [
        ("onset,duration,side", lambda s, label: (s, 3, label), None),
        ("onset,duration,trial_type,side", lambda s, label: (s, 3, "cue", label), "side"),
        ("onset,duration,label", lambda s, label: (s, 3000, label), None),
        ("start (ms),end,label", lambda s, label: (s * 1000, s * 1000 + 3000, label), None),
        ("sample,duration,label", lambda s, label: (s * RATE_HZ, 3 * RATE_HZ, label), None),
        ("sample,duration,label", lambda s, label: (s * RATE_HZ, 3, label), None),
    ],
)
def test_an_events_table_with_a_lab_s_own_headings_and_units(tmp_path, header, row, markers):
    rows = [row(onset_s, label) for onset_s, _, label in TRIALS]
    (tmp_path / "a_events.csv").write_text(table_text([[header], *rows]))
    assert trials(write_csv(tmp_path / "a.csv"), markers=markers) == [(s, 3, label) for s, _, label in TRIALS]


def test_events_by_sample_follow_the_samples_over_a_gap(tmp_path):
    rows = [(onset_s * RATE_HZ, label) for onset_s, _, label in TRIALS]
    (tmp_path / "a_events.csv").write_text(table_text([["sample,label"], *rows]))
    path = write_csv(tmp_path / "a.csv", TIMES_S + 3 * (TIMES_S > 7))
    assert [trial[0] for trial in trials(path)] == [2, 11, 17, 23]


def test_a_boundary_counts_in_any_column_and_a_late_start_is_noted(tmp_path, caplog):
    (tmp_path / "a_events.csv").write_text("onset,trial_type,value\n2,n/a,left\n7,boundary,-1\n")
    assert read_recording(write_csv(tmp_path / "a.csv", TIMES_S + 5)).gaps == ((7 * RATE_HZ, 7),)
    assert "time column starts at 5 s" in caplog.text
