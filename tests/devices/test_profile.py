import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.channels import make_standard_montage

from bci_stream import read_recording
from bci_stream.devices.positions import position
from bci_stream.devices.profile import Layout, builtin_profiles, load_profile, parse_profile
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
        "insight": (5, 128, [10, 9]),
        "cyton": (8, 250, [8]),
        "cyton-daisy": (16, 125, [16]),
        "unicorn": (8, 250, [17, 8, 17]),
        "muse": (4, 256, [5, 4]),
        "biosemi16": (16, 512, [16]),
        "biosemi32": (32, 512, [32]),
        "biosemi64": (64, 512, [64]),
        "biosemi128": (50, 512, [50]),
    }
    assert all(position(name) for profile in builtin_profiles() for name in profile.channels)
    assert load_profile("B-Alert").name == "balert"
    assert load_profile("CytonDaisy").name == "cyton-daisy"


def pins(count):
    return [f"{'ABCDEFGH'[index // 32]}{index % 32 + 1}" for index in range(count)]


@pytest.mark.parametrize("size", [16, 32, 64, 128])
def test_each_biosemi_pin_is_named_for_where_it_sits(size):
    sits = dict(
        zip(
            pins(size),
            make_standard_montage(f"biosemi{size}").get_positions()["ch_pos"].values(),
            strict=True,
        )
    )
    profile = load_profile(f"biosemi{size}")
    named = dict(zip(profile.rename(pins(256)), pins(256), strict=True))
    assert len(named) == 256
    sites = make_standard_montage("biosemi64").get_positions()["ch_pos"]
    assert max(np.linalg.norm(sits[named[site]] - sites[site]) for site in profile.channels) < 0.0105  # m


def test_a_lettered_file_is_read_by_its_caps_profile(tmp_path):
    levels = np.arange(128)[:, None] + np.resize([0.0, 0.2], 256)
    signals = [
        edfio.BdfSignal(x, 256, label=pin, physical_dimension="uV")
        for pin, x in zip(pins(128), levels, strict=True)
    ]
    edfio.Bdf(signals).write(tmp_path / "cap.bdf")
    for device, pin in (("biosemi64", "A13"), ("biosemi128", "D19")):
        recording = read_recording(tmp_path / "cap.bdf", device=device)
        assert recording.channels == load_profile(device).channels
        assert round(recording.samples_uv[0, recording.channels.index("C3")]) == pins(128).index(pin)


def test_names_that_are_right_already_are_kept():
    cap = load_profile("biosemi32")
    assert cap.rename([*cap.channels, "A1", "A2"]) == (*cap.channels, "A1", "A2")
    by_pin = parse_profile({"channels": ["A13", "C3"], "rates_hz": 512}, "own")
    assert by_pin.rename(pins(128)) == tuple(pins(128))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_own_profile_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "my cap.toml"
    path.write_bytes(OWN.replace("\n", "\r\n").encode(encoding))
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
        ('channels = ["C3"]\nrates_hz = [25000000]', "from 1 to 100,000"),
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
    path = tmp_path_factory.mktemp("any") / "p.toml"
    path.write_text("".join(f"{k} = {v}\n" for k, v in fields.items()))
    try:
        assert load_profile(str(path)).channels == ("C3",)
    except InputError as error:
        assert "p.toml" in str(error)
