"""A model's tuning set decides how the decoder behaves, and a released set never changes."""

import json
from dataclasses import FrozenInstanceError, asdict, replace
from functools import cache

import numpy as np
import pytest
from onnx import helper

from bci_stream import Decoder, InputError
from bci_stream.model.model import METADATA_KEY, Model, load_model, make_model
from bci_stream.model.tuning import TUNING_SETS
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.trials.decisions import Decider

NAME, RATE_HZ = "balert-left-right-cnn", 128
NEXT_SET = max(TUNING_SETS) + 1

# Never edit a value. A new field is added here with the value that leaves set 1's behaviour as it was.
SET_1 = {
    "quality": {
        "checks_per_s": 5, "flat_uv": 0.001, "quiet_uv": 2.0, "quiet_ratio": 30.0, "rail_uv": 7000.0,
        "clipped_share": 0.35, "clipped_uv": 50.0, "eeg_band_hz": (7, 30), "muscle_band_hz": (30, 95),
        "mains_half_width_hz": 2.5, "mains_uv": 30.0, "muscle_uv": 15.0, "mains_over_muscle_ratio": 2.0,
        "noise_release_share": 0.7, "swamped_uv": 150.0, "swamped_ratio": 8.0, "neighbours": 4,
        "dead_allowed_count": 2, "dead_allowed_share": 0.0625, "dead_limit_share": 0.25,
        "absent_allowed_count": 2, "unseen_share": 0.5, "poor_power_ratio": 10.0,
        "undecodable_power_ratio": 200.0,
    },
    "alignment": {
        "settling_s": 20.0, "refit_s": 3.0, "clip_ratio": 2.0, "out_of_range_ratio": 4.0, "new_gain_s": 3.0,
        "new_gain_band_ratio": 3.0, "new_signal_s": 15.0, "baseline_s": 15.0, "stored_rest_s": 10.0,
        "step_s": 2.0, "delay_s": 30.0, "motor_below_hz": 27.0, "half_weight_log_power": 0.25,
        "weight_slope_per_log_power": 6.0, "least_weight_share": 0.25, "moved_steps": 5,
        "moved_log_power": 0.6, "alike_log_power": 0.4,
    },
    "idle": {
        "stretch_s": 8.0, "remembered_stretches": 120, "prior_stretches": 17.0, "usual_rise_sd": 0.88,
        "low_peak_sd": 0.55, "low_mean_sd": -0.2, "busy_sd": 0.6, "deepest_sd": 1.0,
        "default_centre_log_odds": 0.1, "default_sd_log_odds": 0.6, "most_rest_shift_log_odds": 20.0,
    },
    "commands": {
        "smoothing_s": 0.5, "refractory_s": 4.0, "rearm_sd": 0.2, "change_of_mind_s": 2.0,
        "once_a_minute_sd": 1.58, "tail_width_sd_squared": 1.6,
    },
    "decisions": {
        "first_window_lengths": 0.6, "first_window_with_rest_lengths": 1.25, "first_second_s": 0.9,
        "onset_ends_s": 1.75, "full_evidence_s": 3.0,
    },
}  # fmt: skip


def with_set(number):
    model = load_model(NAME)
    preprocessing = model.info.preprocessing.model_copy(update={"tuning_set": number})
    return make_model(model.proto(), model.info.model_copy(update={"preprocessing": preprocessing}))


def stored_fields(model):
    return json.loads({entry.key: entry.value for entry in model.proto().metadata_props}[METADATA_KEY])


@cache
def signal():
    channels = load_model(NAME).info.preprocessing.channels
    return simulate_recording(
        channels, RATE_HZ, ["rest"] * 4 + ["left", "rest", "right", "rest"] * 3
    ).samples_uv


def results(model):
    predictions = Decoder(model, rate_hz=RATE_HZ, hop_s=0.5).push(signal())
    decider = Decider(model.info)
    for prediction in predictions:
        decider.hear(prediction.sample / RATE_HZ, prediction)
    return {
        "quality": [each.quality for each in predictions],
        "probabilities": [each.probabilities for each in predictions],
        "commands": [each.command for each in predictions],
        "decision": decider.decide(20, 24),
    }


def test_set_1_is_frozen():
    assert asdict(TUNING_SETS[1]) == SET_1
    with pytest.raises(FrozenInstanceError):
        TUNING_SETS[1].commands.refractory_s = 1


@pytest.mark.parametrize(
    ("group", "change", "affected"),
    [
        ("quality", {"poor_power_ratio": 1.05}, "quality"),
        ("quality", {"flat_uv": 1000.0}, "quality"),
        ("alignment", {"baseline_s": 5.0}, "probabilities"),
        ("idle", {"low_peak_sd": 50.0}, "commands"),
        ("commands", {"refractory_s": 30.0}, "commands"),
        ("decisions", {"full_evidence_s": 0.5}, "decision"),
    ],
)
def test_a_new_set_changes_only_the_models_that_name_it(monkeypatch, group, change, affected):
    before, first = results(load_model(NAME)), TUNING_SETS[1]
    retuned = replace(first, **{group: replace(getattr(first, group), **change)})
    monkeypatch.setitem(TUNING_SETS, NEXT_SET, retuned)
    assert results(with_set(NEXT_SET))[affected] != before[affected]
    assert results(load_model(NAME)) == before


def test_a_model_of_set_1_is_stored_as_format_2_which_has_no_such_field():
    fields = stored_fields(with_set(1))
    assert fields["format"] == 2
    assert "tuning_set" not in fields["preprocessing"]


def test_a_model_of_another_set_is_stored_as_format_3_and_needs_a_version_with_that_set(monkeypatch):
    with monkeypatch.context() as later_version:
        later_version.setitem(TUNING_SETS, NEXT_SET, TUNING_SETS[1])
        model = with_set(NEXT_SET)
        assert not Decoder(NAME).try_swap_model(model)
    fields = stored_fields(model)
    assert (fields["format"], fields["preprocessing"]["tuning_set"]) == (3, NEXT_SET)
    with pytest.raises(InputError, match=f"mine uses .* tuning set {NEXT_SET}.*Upgrade"):
        Model(model.content, "mine")


@pytest.mark.parametrize("number", [0, -1, 0.5, "one", None, [1], np.nan])
def test_a_set_that_no_version_has_is_damage(number):
    model = load_model(NAME)
    fields, proto = stored_fields(model), model.proto()
    fields["preprocessing"]["tuning_set"] = number
    helper.set_model_props(proto, {METADATA_KEY: json.dumps(fields)})
    with pytest.raises(InputError, match="damaged"):
        Model(proto.SerializeToString(), "mine")
