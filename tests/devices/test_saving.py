import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bci_stream.devices.profile import builtin_profiles, load_profile
from bci_stream.devices.saving import placed_profile, save_profile
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import StreamDescription
from bci_stream.lsl.fitting import Wanted, choose


def test_a_placed_profile_names_the_stream_that_it_was_made_for(tmp_path):
    placed = placed_profile("My cap", [None, "c3", "Cz", "T4", None], 250, "amp", "EXG")
    profile = load_profile(str(save_profile(placed, tmp_path / "new folder")))
    stream = StreamDescription("amp", "EXG", 250, 5, "float32", xml="<info/>")
    assert choose([stream], Wanted(profile, profile.channels)).eeg == {"C3": 1, "Cz": 2, "T8": 3}


def test_every_built_in_profile_survives_saving(tmp_path):
    for profile in builtin_profiles():
        assert load_profile(str(save_profile(profile, tmp_path))) == profile


def test_no_file_is_written_over(tmp_path):
    (tmp_path / "cap.toml").write_text("mine")
    assert save_profile(placed_profile("cap", ["C3"], 250), tmp_path).name == "cap-2.toml"
    assert (tmp_path / "cap.toml").read_text() == "mine"


@given(st.text(max_size=300))
@example('"\nchannels = ["O1"]\n#')
@example("../../elsewhere")
@example("NUL")
@example("脳" * 300)
@pytest.mark.slow
def test_any_name_stays_text_and_stays_in_the_folder(tmp_path_factory, name):
    folder, profile = tmp_path_factory.mktemp("profiles"), placed_profile(name, ["C3"], 250, name)
    path = save_profile(profile, folder)
    assert (list(folder.iterdir()), load_profile(str(path))) == ([path], profile)
    assert path.stem != "NUL"


@pytest.mark.parametrize(
    ("sites", "rate_hz", "message"),
    [
        (["C3", "nose"], 250, "nose"),
        ([None], 250, "at least one"),
        (["T3", "T7"], 250, "T7"),
        (["C3"], 0, "rate"),
    ],
)
def test_bad_placings(sites, rate_hz, message):
    with pytest.raises(InputError, match=message):
        placed_profile("cap", sites, rate_hz)
