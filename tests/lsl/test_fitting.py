from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.live.pipeline.reader import StreamReader
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import NoStreamError, Wanted, choose, recognise
from bci_stream.lsl.markers import marker_streams
from bci_stream.lsl.units import TOO_LARGE, Scaler
from bci_stream.recordings.units import parse_units

BALERT, EMOTIV, CAP = map(load_profile, ["balert", "emotiv", "bci2000"])


def stream(name="amp", labels=BALERT.channels, count=None, kind="EEG", rate=256, fmt="float32", unit=""):
    count = count or len(labels)
    return StreamDescription(
        name, kind, rate, count, fmt, f"id-{name}", labels=tuple(labels), units=(unit,) * count, xml="<info/>"
    )


def pick(streams, profile=BALERT, **options):
    return choose(streams, Wanted(profile, profile.channels, **options))


def test_the_vendors_stream_is_preferred_to_its_siblings_and_to_a_full_cap():
    eeg = stream("EmotivDataStream-EEG", EMOTIV.layouts[0].columns)
    quality = stream("EmotivDataStream-EEG-Quality", EMOTIV.channels, kind="EEG-Quality")
    connection = pick([quality, stream("cap", CAP.channels), eeg], EMOTIV)
    assert connection.stream is eeg
    assert connection.eeg == {name: index + 3 for index, name in enumerate(EMOTIV.channels)}


def test_several_that_fit_are_listed_and_a_name_or_source_id_settles_it():
    streams = [stream("one"), stream("two")]
    with pytest.raises(NoStreamError, match=r"'one'.*'two'.*--stream"):
        pick(streams)
    assert pick(streams, name="two").stream is streams[1]
    assert pick(streams, name="id-one").stream is streams[0]


@pytest.mark.parametrize("labels", [(), [f"Ch{number}" for number in range(10)]])
def test_the_older_balert_is_known_by_its_layout(labels):
    connection = pick([stream("BAlert X10", labels, 10)])
    assert connection.eeg["POz"] == 1
    assert "EKG, POz" in connection.notes[0]


def test_a_count_of_columns_alone_is_not_trusted():
    with pytest.raises(NoStreamError, match="--channel-names"):
        pick([stream(labels=(), count=64, rate=160)], CAP)
    assert pick([stream(labels=(), count=64)], CAP, channel_names=CAP.channels[::-1]).eeg["FC5"] == 63


def test_the_guides_profile_fits_an_unlabelled_stream_and_the_error_names_its_last_line(tmp_path):
    guide = (Path(__file__).parents[2] / "docs/guides/another-headset.md").read_text(encoding="utf-8")
    text = guide.partition("```toml")[2].partition("```")[0]
    unlabelled, path = [stream(labels=(), count=8, rate=250)], tmp_path / "cap.toml"
    path.write_text(text)
    assert pick(unlabelled, load_profile(str(path))).eeg["C4"] == 4
    with pytest.raises(NoStreamError, match="is for 8 columns at 250 Hz"):
        pick([stream(labels=(), count=8, rate=500)], load_profile(str(path)))
    path.write_text(text.partition("[[layouts]]")[0])
    with pytest.raises(NoStreamError, match="labelled = false"):
        pick(unlabelled, load_profile(str(path)))


def test_streams_that_fail_alike_are_explained_once():
    with pytest.raises(InputError) as refusal:
        pick([stream(labels=(), count=8)] * 2, name="amp")
    assert str(refusal.value).count("does not fit") == 1


def test_electrode_labels_are_never_overruled_by_a_layout():
    with pytest.raises(NoStreamError, match="Missing channels"):
        pick([stream("BAlert X10", CAP.channels[:10])])


@pytest.mark.parametrize(
    ("unfit", "options", "words"),
    [
        (stream(fmt="string"), {}, "numbers"),
        (stream(rate=0), {}, "steady rate"),
        (stream(), {"channel_names": ["C3"]}, "1 names for 9"),
    ],
)
def test_a_named_stream_that_cannot_be_used_is_an_error_rather_than_a_wait(unfit, options, words):
    with pytest.raises(InputError, match=words) as caught:
        pick([unfit], name="amp", **options)
    assert not isinstance(caught.value, NoStreamError)


def test_names_cannot_steer_a_terminal():
    with pytest.raises(NoStreamError) as caught:
        pick([stream("\x1b[2J", kind="\x07")])
    assert str(caught.value).isprintable()


def test_another_rigs_companion_markers_are_left_out():
    markers = [
        stream(name, ["m"], kind="Markers", rate=0, fmt="string")
        for name in ("amp-Markers", "other-Markers", "PsychoPy")
    ]
    everything = [stream("amp"), stream("other"), *markers]
    assert marker_streams(everything, "amp", None) == [markers[0], markers[2]]
    assert marker_streams(everything, "amp", "other-Markers") == [markers[1]]
    assert marker_streams(everything, "amp", "amp") == []


@pytest.mark.parametrize(
    ("unit", "flag", "per_microvolt"),
    [
        ("microvolts", None, 1), ("µV", None, 1), ("V", None, 1e-6), ("millivolts", None, 1e-3),
        ("0", None, 1e-6), ("", None, 1), ("", None, 1e-6), ("V", "uV", 1), ("counts", "0.25", 4),
    ],
)  # fmt: skip
def test_eeg_columns_are_brought_to_microvolts_and_the_rest_left_alone(unit, flag, per_microvolt):
    connection = pick([stream(labels=["Counter", *BALERT.channels], unit=unit)])
    scaler = Scaler(connection, flag and parse_units(flag))
    microvolts = np.random.default_rng(0).normal(4200, 20, (16, 10))
    assert not scaler.to_microvolts(np.zeros((4, 10))).any()
    np.testing.assert_allclose(scaler.to_microvolts(microvolts * ([1] + [per_microvolt] * 9)), microvolts)


@pytest.mark.parametrize("first_seconds", [0.1, 5])
def test_a_stream_that_starts_near_zero_is_not_taken_for_volts_for_good(first_seconds):
    scaler, random = Scaler(pick([stream(unit="")])), np.random.default_rng(0)
    scaler.to_microvolts(random.normal(0, 0.01, (round(256 * first_seconds), 9)))
    assert "taken as volts" in scaler.note
    # Once it has been microvolts for a second, a silent amplifier no longer looks like volts.
    for size in (20, 0.01):
        samples = random.normal(0, size, (256, 9))
        np.testing.assert_array_equal(scaler.to_microvolts(samples), samples)
    assert (scaler.note, scaler.is_too_large) == (None, False)


def test_a_stream_in_volts_that_starts_with_a_spike_or_has_one_stays_in_volts():
    scaler, volts = Scaler(pick([stream(unit="")])), np.random.default_rng(0).normal(0, 2e-5, (256, 9))
    for _ in range(2):
        scaler.to_microvolts(np.full((8, 9), 100.0))
        np.testing.assert_allclose(scaler.to_microvolts(volts), 1e6 * volts)


def test_millivolts_taken_for_volts_are_warned_of_until_the_signal_has_the_size_of_eeg():
    intake = StreamReader(pick([stream(labels=BALERT.channels, unit="")]), None, 0.0)
    millivolts = np.random.default_rng(0).normal(0, 0.02, (256, 9))
    for second, (samples, warned) in enumerate([(millivolts, True), (millivolts / 1000, False)], 1):
        for chunk in np.split(np.arange(256), 8):
            intake.add(samples[chunk], second + chunk / 256, second + chunk[-1] / 256)
        assert (TOO_LARGE in intake.warnings) == warned


@pytest.mark.parametrize("text", ["amps", "0", "-1", "nan", ""])
def test_unknown_units_are_refused(text):
    with pytest.raises(InputError, match="--units"):
        parse_units(text)


def biosemi(count):
    pins = [f"{'ABCDEFGH'[index // 32]}{index % 32 + 1}" for index in range(count)]
    return stream("BioSemi", ["Trig1", *pins, *(f"EX{number}" for number in range(1, 9))], rate=512)


INSIGHT_COLUMNS = "Timestamp Counter Interpolate AF3 T7 Pz T8 AF4 HardwareMarker Markers"


@pytest.mark.parametrize(
    ("sent", "device", "electrode", "column"),
    [
        (stream("obci_eeg1", (), 8, rate=250), "cyton", "C3", 2),
        (stream("obci_eeg2", (), 16, rate=125), "cyton-daisy", "P4", 15),
        (stream("UN-2021.05.36", (), 17, "Data", 250), "unicorn", "C4", 3),
        (stream("UN-2021.05.36_EEG", (), 8, rate=250), "unicorn", "C3", 1),
        (stream("Muse", ["TP9", "AF7", "AF8", "TP10", "Right AUX"]), "muse", "TP10", 3),
        (stream("EmotivDataStream-EEG", INSIGHT_COLUMNS.split(), rate=128), "insight", "Pz", 5),
        (stream("BAlert X10", (), 10), "balert", "POz", 1),
        (biosemi(32), "biosemi32", "C3", 8),
        (biosemi(64), "biosemi64", "C4", 50),
        (biosemi(128), "biosemi128", "C3", 115),
    ],
)
def test_a_vendors_stream_is_recognised_and_its_columns_named(sent, device, electrode, column):
    profile = recognise(sent)
    assert (profile.name, pick([sent], profile).eeg[electrode]) == (device, column)


def test_a_stream_that_could_be_any_headset_is_not_recognised():
    assert recognise(stream("amp", (), 8, rate=250)) is None
    assert recognise(biosemi(256)) is None
    assert pick([biosemi(256)], load_profile("biosemi64")).eeg["C3"] == 13


def test_pins_are_not_taken_for_the_electrodes_that_they_spell():
    with pytest.raises(NoStreamError, match="--device biosemi16"):
        choose([biosemi(256)], Wanted(CAP, ["C3", "C4", "F3"]))


def test_our_own_results_are_not_offered_as_a_headset():
    commands = replace(stream("bci-stream-Commands", (), 1, "Commands", 0), source_id="bci-stream:x")
    with pytest.raises(NoStreamError) as caught:
        pick([commands])
    assert "Commands" not in str(caught.value)
    replayed = replace(stream(), source_id="bci-stream:amp")
    assert pick([commands, replayed]).stream is replayed
