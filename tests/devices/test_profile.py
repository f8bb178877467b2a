import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.devices.positions import position
from bci_stream.devices.profile import Layout, builtin_profiles, load_profile
from bci_stream.errors import InputError

OWN = 'Title = "Casque à gel"\nChannels = ["c3", "Cz.", "T4"]\nrates_hz = 250\n[labels]\n1 = "Left"\n'


def test_built_in_profiles_match_the_vendors():
    found = {
        p.name: (len(p.channels), p.rates_hz[0], [len(x.columns) for x in p.layouts])
        for p in builtin_profiles()
    }
    assert found == {
        "bci2000": (64, 160, [64]),
        "balert": (9, 256, [16, 10]),
        "emotiv": (14, 128, [19, 18]),
        "bciciv2a": (22, 250, [22]),
    }
    assert all(position(name) for profile in builtin_profiles() for name in profile.channels)
    assert load_profile("B-Alert").name == "balert"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_own_profile_however_it_was_saved(tmp_path, encoding):
    (path := tmp_path / "my cap.toml").write_bytes(OWN.replace("\n", "\r\n").encode(encoding))
    profile = load_profile(str(path))
    assert (profile.name, profile.title, profile.rates_hz) == ("my cap", "Casque à gel", (250,))
    assert (profile.layouts, profile.labels) == ((Layout(None, ("C3", "Cz", "T8")),), {"1": "left"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nnew_key = 1", "format 2.*Upgrade"),
        ("rates_hz = [250]", "channels is missing"),
        ('channels = ["C3"]\nrate = 250', "unknown keys: rate"),
        ('channels = ["T3", "T7"]\nrates_hz = 1', "repeats T7"),
        ('channels = ["C3"]\nrates_hz = [0]', "above 0"),
        ('channels = ["C3"]\nrates_hz = 1\n[[layouts]]\ncolumns = ["C4"]', "must hold each of C3"),
        ("channels = [C3]", "line 1"),
    ],
)
def test_bad_profiles(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(str(tmp_path / "p.toml"))


def test_an_unknown_device_lists_the_known():
    with pytest.raises(InputError, match="bci2000, balert, emotiv"):
        load_profile("emotive")


@given(
    st.dictionaries(
        st.sampled_from(
            ["format", "name", "channels", "rates_hz", "layouts", "labels", "aliases", "trial_s"]
        ),
        st.sampled_from(
            ["1", "nan", "true", '""', '"C3"', "[]", "[[1]]", "{a = 1}", "[{columns = 2}]", "2024-01-01"]
        ),
        max_size=2,
    )
)
def test_any_value_is_taken_or_refused(tmp_path_factory, changes):
    fields = {"channels": '["C3"]', "rates_hz": "[250]"} | changes
    (path := tmp_path_factory.mktemp("any") / "p.toml").write_text(
        "".join(f"{k} = {v}\n" for k, v in fields.items())
    )
    try:
        assert load_profile(str(path)).channels == ("C3",)
    except InputError as error:
        assert "p.toml" in str(error)
