"""A service with no --device."""

import pytest

from bci_stream.adaptation.choice import choose_model
from bci_stream.devices.profile import load_profile
from bci_stream.devices.saving import placed_profile
from bci_stream.errors import InputError
from bci_stream.live.headset import Headset
from bci_stream.live.pipeline.finder import Finder
from bci_stream.live.settings import Settings
from bci_stream.people.folder import People
from tests.live.rig import BALERT, Rig
from tests.lsl.test_fitting import stream

MOTOR = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
DECORATED = ("Counter", *(f"EEG {name}-REF" for name in MOTOR), "EKG", "TRG")
PINS = tuple(f"A{number}" for number in range(1, 33))


def found(*streams, **asked):
    """The connection and its model, or what stands in the way."""
    settings = Settings(**asked)
    headset = Headset(settings)
    finder = Finder(settings, headset.session.model)
    connection = finder.find(streams, lambda _: None)
    return (connection, headset.sessions.session_for(connection).model) if connection else finder.obstacle


@pytest.mark.parametrize(
    ("sent", "channels", "model"),
    [
        (stream(labels=DECORATED), MOTOR, "custom-left-right-derived"),
        (stream(labels=BALERT.channels), BALERT.channels, "balert-left-right-cnn"),
        (stream(labels=BALERT.channels[1:]), BALERT.channels[1:], "balert-left-right-cnn"),
        (stream("obci_eeg1", (), 8, rate=250), load_profile("cyton").channels, "cyton-left-right-derived"),
        (stream(labels=(), count=2), ("Ch1", "Ch2"), "none"),
        (stream(labels=("EEG", "EEG", "Battery")), ("Ch1", "Ch2"), "none"),
        (stream(labels=PINS), tuple(f"pin {pin}" for pin in PINS), "none"),
    ],
)  # fmt: skip
def test_a_stream_gets_the_model_for_the_electrodes_that_it_names(sent, channels, model):
    connection, chosen = found(sent, stream("cues", ("label",), kind="Markers", rate=0, fmt="string"))
    assert (tuple(connection.eeg), chosen.name) == (channels, model)


def test_a_model_alone_picks_its_stream_and_may_lack_an_electrode():
    model = choose_model(BALERT, None, None)
    lacking, whole = stream("lacking", BALERT.channels[1:]), stream("cap", load_profile("bci2000").channels)
    assert found(stream("motor", MOTOR), lacking, model=model)[0].stream is lacking
    connection, chosen = found(lacking, whole, model=model)
    assert (connection.stream, len(connection.eeg), chosen) == (whole, 64, model)
    assert found(lacking, profile=BALERT)[0].stream is lacking
    assert found(stream("old", (), 10), model=model)[0].eeg["POz"] == 1  # the layout of the model's headset
    with pytest.raises(InputError, match="Missing channels"):
        found(stream("motor", MOTOR), model=model, stream="motor")


def test_a_person_whose_cap_lacks_an_electrode_of_their_model_still_starts_from_it(tmp_path):
    lacking = stream(labels=BALERT.channels[1:])
    with People(tmp_path).open("Ann") as ann:
        connection, model = found(lacking, person=ann)
        version = ann.models.save(connection.profile, model, None)
        assert version.path.name in found(lacking, person=ann)[1].name


def test_names_from_the_user_come_first():
    cyton = stream("obci_eeg1", (), 8, rate=250)
    mine = placed_profile("mine", MOTOR, 250, "obci_eeg1")
    assert tuple(found(cyton, placed=(mine,))[0].eeg) == MOTOR
    assert "Ch1" in found(stream("another", (), 8, rate=250), placed=(mine,))[0].eeg
    assert found(cyton, channel_names=("C3", "-", "C4", *"-----"))[0].eeg == {"C3": 0, "C4": 2}


def test_with_no_eeg_or_several_it_says_so():
    assert "No EEG stream" in found(stream(kind="Gaze"))
    assert "Several streams fit" in found(stream("one"), stream("two"))
    assert "holds no EEG" in found(stream(labels=("Counter", "Battery")))


@pytest.mark.slow
def test_a_client_changes_to_another_stream_with_other_electrodes():
    with Rig() as rig:
        rig.headset()
        rig.headset(MOTOR, 250, name=f"{rig.name}-other")
        rig.run()
        client = rig.client()
        client.send({"type": "subscribe", "topics": ["sitting"]})
        client.next("prediction")
        assert client.all("hello")[-1]["model"] == "balert-left-right-cnn"
        while not any(f"{rig.name}-other" in str(each) for each in client.all("streams")):
            client.next("streams")
        client.send({"type": "choose", "stream": f"{rig.name}-other"})
        assert tuple(client.next("status", state="live", stream=f"{rig.name}-other")["channels"]) == MOTOR
        assert "Expect about" in " ".join(client.all("hello")[-1]["warnings"])
        assert rig.get("headsets").json()[0]["id"] == rig.name
