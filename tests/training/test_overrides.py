import pytest

from bci_stream.errors import InputError
from bci_stream.training.recipe import Overrides, get_recipe

CAP = ("C3", "Cz", "C4")


def settings(recipe, **flags):
    return get_recipe(recipe).preprocessing(CAP, Overrides.from_flags(**flags))


def test_a_band_and_a_crop_replace_the_recipes_own():
    changed = settings("deep-cnn", band="8, 30", cue_locked=(0.1, 1.3))
    assert (changed.bands_hz, changed.window_s) == (((8, 30),), 1.2)
    assert settings("fbcsp", band=(0, 500)).bands_hz == ((0, 45),)  # all that its 100 Hz carries


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *(({"band": band}, "LOW,HIGH") for band in ("30,8", "8", "8,30,40", "-1,30", "nan,30", "8,inf", "")),
        *(({"cue_locked": crop}, "START,END") for crop in ("2,0", "2", "a,b", "0,inf", "0,31", 2)),
        ({"band": "60,70"}, "nothing above 57.6 Hz"),
        ({"cue_locked": "0,0.1"}, "at least 0.25"),
        ({"cue_locked": "0,2", "window_s": 2}, "Leave out --window"),
        ({"window_s": float("nan")}, "--window"),
        ({"window_s": 0.11}, "at least 0.25"),
        ({"epochs": 0}, "--epochs"),
        ({"augment": "blur"}, "max-pool"),
        ({"learning_rate": 0}, "--learning-rate"),
        ({"dropout": 1}, "--dropout"),
        ({"batch_size": 1}, "--batch-size"),
    ],
)
def test_bad_settings_are_explained(flags, message):
    with pytest.raises(InputError, match=message):
        settings("eegnet", **flags)


@pytest.mark.parametrize(
    ("recipe", "flags", "notes"),
    [
        (
            "csp-lda",
            {"dropout": 0, "epochs": 3},
            ["csp-lda is not a network, so it ignores --epochs, --dropout."],
        ),
        ("deep-cnn", {"augment": "max-pool"}, ["--augment max-pool changes nothing."]),
        ("cnn", {"augment": "max-pool", "batch_size": 8}, []),
        ("csp-lda", {"band": "8,30"}, []),
    ],
)
def test_a_flag_that_changes_nothing_gets_a_note(recipe, flags, notes, caplog):
    get_recipe(recipe).note_unused(Overrides.from_flags(**flags))
    assert all(note in logged for note, logged in zip(notes, caplog.messages, strict=True))
