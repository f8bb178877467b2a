"""Streams as the vendors' programs send them, and headsets whose wiring only their owner knows."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import read_recording
from bci_stream.devices.profile import load_profile
from bci_stream.devices.saving import placed_profile, save_profile, saved_placings
from bci_stream.devices.wirings import usual_wirings
from bci_stream.lsl.discovery import REWIRABLE
from bci_stream.lsl.fitting import NoStreamError, Wanted, choose
from bci_stream.lsl.markers import marker_streams, possible_marker_streams
from tests.live.rig import Rig
from tests.lsl.test_fitting import biosemi, stream
from tests.recordings.made_files import noise, write_xdf

DEFAULT = load_profile("cyton").channels
MOTOR, TUTORIAL, _ = usual_wirings((), 8).values()
ANY = Wanted(None, ())


def from_gui(name, count, host="desk"):
    return replace(stream(name, (), count, rate=250), source_id="openbcigui", hostname=host)


def board(serial_number):
    return replace(stream("cyton", DEFAULT, rate=250), source_id=serial_number, traits=(REWIRABLE,))


def placing(sent, sites):
    about = {"labels": sent.labels, "source_id": sent.source_id, "host": sent.hostname}
    return placed_profile("mine", sites, sent.rate_hz, sent.name, **about)


@pytest.mark.parametrize("count", [8, 4])
def test_the_guis_marker_stream_is_not_taken_for_eeg_and_can_be_named(count):
    eeg, markers = streams = [from_gui("obci_eeg1", count), from_gui("obci_eeg2", 1)]
    assert choose(streams, ANY).stream is choose(streams, replace(ANY, name="openbcigui")).stream is eeg
    for name in ("obci_eeg2", "openbcigui"):
        assert marker_streams(streams, eeg.name, name) == [markers]
    # Its Focus widget sends one column of 0 and 1 too, so an unnamed one is only pointed out.
    assert (marker_streams(streams, eeg.name, None), possible_marker_streams(streams, eeg.name)) == (
        [],
        [markers],
    )
    renamed = from_gui("obci_markers", 1)
    assert marker_streams([eeg, renamed], eeg.name, None) == [renamed]


def test_a_shared_source_id_is_not_offered_as_a_way_to_choose():
    with pytest.raises(NoStreamError, match="Give one's name to --stream") as refused:
        choose([from_gui("obci_eeg1", 8), from_gui("obci_eeg2", 8)], ANY)
    assert "openbcigui" not in str(refused.value)


@pytest.mark.parametrize(
    ("anns", "bens"),
    [(board("DM01"), board("DM02")), (from_gui("obci_eeg1", 8, "ann"), from_gui("obci_eeg1", 8, "ben"))],
)
def test_two_headsets_of_one_name_keep_their_own_placings(anns, bens, tmp_path):
    guessed = choose([anns], ANY)
    assert (tuple(guessed.eeg), guessed.is_wiring_guessed, len(guessed.notes)) == (DEFAULT, True, 1)
    for sent, sites in ((anns, MOTOR), (bens, TUTORIAL)):
        save_profile(placing(sent, sites), tmp_path)
    for sent, sites in ((anns, MOTOR), (bens, TUTORIAL)):
        found = choose([sent], replace(ANY, placed=saved_placings(tmp_path)))
        assert (tuple(found.eeg), found.is_wiring_guessed, found.notes) == (sites, False, ())
    assert choose([board("DM03")], replace(ANY, placed=saved_placings(tmp_path))).is_wiring_guessed


def test_a_placing_that_may_be_another_headsets_is_used_but_asked_about():
    by_name_alone = placed_profile("old", MOTOR, 250, "obci_eeg1")
    for saved in (placing(from_gui("obci_eeg1", 8, "ann"), MOTOR), by_name_alone):
        found = choose([from_gui("obci_eeg1", 8, "ben")], replace(ANY, placed=(saved,)))
        assert (tuple(found.eeg), found.is_wiring_guessed) == (MOTOR, True)


def test_nobody_is_asked_about_a_fixed_or_named_wiring():
    assert not choose([stream("UN-1", (), 8, rate=250)], ANY).is_wiring_guessed
    assert not choose([stream("mine", DEFAULT, rate=250)], ANY).is_wiring_guessed
    assert not choose([board("DM01")], replace(ANY, channel_names=MOTOR)).is_wiring_guessed
    assert not choose([biosemi(64)], ANY).is_wiring_guessed


def boxed(sent):
    labels = ("Trig1", *(f"{label}_Box{box}" for box in (1, 2) for label in sent.labels[1:]))
    return stream("BioSemi", labels, rate=2048)


@pytest.mark.parametrize("sent", [biosemi(32), boxed(biosemi(32))])
def test_biosemis_32_pins_may_be_either_small_cap(sent):
    guessed = choose([sent], ANY)
    assert guessed.is_wiring_guessed and "biosemi16" in guessed.notes[0]
    small, large = usual_wirings(sent.labels, sent.channel_count).values()
    assert (small.index("C3"), large.index("C3"), guessed.eeg["C3"]) == (7, 8, 8)
    placed = choose([sent], replace(ANY, placed=(placing(sent, small),)))
    assert (placed.eeg["C3"], len(placed.eeg), placed.columns[0]) == (7, 16, "Trig1")
    assert choose([sent], Wanted(load_profile("biosemi16"), ())).eeg == placed.eeg


@pytest.mark.slow
def test_the_guis_markers_arrive_over_real_lsl():
    def one_code(samples):
        codes = np.zeros_like(samples)
        codes[3] = 4
        return codes

    with Rig() as rig:
        rig.headset(DEFAULT, 250, labels=(), source_id="openbcigui")
        rig.headset(["Cz"], 250, name=f"{rig.name}-2", labels=(), source_id="openbcigui", distort=one_code)
        client = rig.serve(profile=load_profile("cyton"), markers=f"{rig.name}-2").client()
        assert client.next("marker")["label"] == "4"


def test_a_file_with_boxed_pins_is_read_by_its_first_box(tmp_path):
    labels, samples = boxed(biosemi(32)).labels[1:], noise(512, 80)
    path = write_xdf(tmp_path / "a.xdf", ("BioSemi", "EEG", 256, labels, np.arange(512) / 256, samples))
    recording = read_recording(path, device="biosemi16")
    np.testing.assert_allclose(recording.samples_uv[:, recording.channels.index("C3")], samples[:, 6])
