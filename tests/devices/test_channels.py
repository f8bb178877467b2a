import pytest

from bci_stream.devices.channels import canonical, match_channels
from bci_stream.devices.positions import flat_position, mirror, position
from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError


@pytest.mark.parametrize(
    "label", ["Fc5.", "EEG.FC5", "EEG FC5-REF", " fc5 ", "FC5-A2", "FC5 (µV)", "EEG:FC5"]
)
def test_spellings(label):
    assert canonical(label) == "FC5"


@pytest.mark.parametrize("label", ["EEG Fpz-Cz", "CQ_AF3", "POW.AF3.Theta", "EKG"])
def test_what_only_looks_like_an_electrode(label):
    assert canonical(label) == label


def test_matching():
    assert match_channels(["T7", "C3", "my ref"], ["Counter", "c3..", "MY REF", "T3"]) == [3, 1, 2]
    with pytest.raises(InputError, match=r"Missing channels: C4\. Found: C3, Cz"):
        match_channels(["C3", "C4"], ["C3", "Cz"])
    with pytest.raises(InputError, match="More than one channel is called C3"):
        match_channels(["C3"], ["C3", "c3."])


def test_mirrors_lie_opposite():
    for name in (*load_profile("bci2000").channels, "FCC3h", "M1"):
        x, y, z = position(name)
        assert position(mirror(name)) == pytest.approx((-x, y, z), abs=1e-3)
    assert (mirror("C3"), mirror("EKG")) == ("C4", "EKG")


def test_flat_map():
    for name, place in {"Cz": (0, 0), "Fpz": (0, 0.8), "T7": (-0.8, 0), "C4": (0.4, 0)}.items():
        assert flat_position(name) == pytest.approx(place, abs=1e-3)
    assert flat_position("EKG") is None
