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
        "shared_mains_ratio": 0.0, "shared_mains_uv": 0.0, "muscle_over_eeg_ratio": 1.0,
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
    "contacts": {
        "interpolates": False, "span_s": 3, "least_span_s": 2, "release_ratio": 1.4,
        "shared_band_hz": (3, 30), "colour_bands_hz": ((2, 7), (7, 14), (14, 26), (26, 45)),
        "white_log_power": 1.1, "correlation_sd": 0.125, "slow_band_hz": (1, 9), "slow_correlation_sd": 0.19,
        "usual_correlation": 0.8, "hiss_uv_per_root_hz": 0.6, "silent_share": 0.5, "faint_share": 0.2,
        "faint_correlation": 0.6, "white_cap_log_power": 0.45, "one_noise_correlation": 0.93,
        "sharing_count": 6, "sharing_correlation": 0.65, "sharing_s": 30, "hum_power_ratio": 300.0,
        "generator_uv_per_root_hz": (0.25, 8.0), "loose_uv": 1100.0, "loose_ratio": 6.0, "loose_held_s": 6,
        "shorted_share": 0.018, "shorted_sparse_share": 0.15, "shorted_uv": 1.1, "dense_count": 32,
        "shorted_release_ratio": 2.5,
    },
    "potato": None,
}  # fmt: skip
SET_2 = SET_1 | {
    "quality": SET_1["quality"] | {
        "shared_mains_ratio": 3.0, "shared_mains_uv": 170.0, "muscle_uv": 50.0, "muscle_over_eeg_ratio": 2.0,
    },
    "contacts": SET_1["contacts"] | {"interpolates": True},
    "potato": {
        "usual_s": 90, "usual_share": 0.7, "fewest_usual_s": 4, "lasting_s": 5, "outlier_log_power": 1.3,
        "lasting_log_power": 0.6, "artefact_log_power": 3.5, "lasting_artefact_log_power": 1.5,
        "aftermath_s": 3, "calm_s": 2, "new_gain_s": 3, "new_gain_log_power": 1.4,
        "new_gain_alike_log_power": 1.1, "moved_s": 10, "moved_log_power": 0.6, "alike_log_power": 0.4,
        "longest_s": 90, "proven_s": 25.0, "former_kept_s": 900.0, "come_back_s": 3,
        "same_rest_log_power": 0.55, "second_variance": 0.8, "same_rest_s": 100.0,
        "baseline": {
            "spoiled_log_power": (1.3, 4.0, 0.0), "suspect_log_power": 0.8, "fall_log_power": 1.1,
            "doubt_s": 2, "opened_s": 8,
        },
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


def test_the_sets_are_frozen():
    assert {number: asdict(tuning) for number, tuning in TUNING_SETS.items()} == {1: SET_1, 2: SET_2}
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
    before, first = results(with_set(1)), TUNING_SETS[1]
    retuned = replace(first, **{group: replace(getattr(first, group), **change)})
    monkeypatch.setitem(TUNING_SETS, NEXT_SET, retuned)
    assert results(with_set(NEXT_SET))[affected] != before[affected]
    assert results(with_set(1)) == before


def test_a_model_of_set_1_is_stored_as_format_2_which_has_no_such_field():
    fields = stored_fields(with_set(1))
    assert fields["format"] == 2
    assert "tuning_set" not in fields["preprocessing"]


def test_a_model_of_another_set_is_stored_as_format_3_and_needs_a_version_with_that_set(monkeypatch):
    with monkeypatch.context() as later_version:
        later_version.setitem(TUNING_SETS, NEXT_SET, TUNING_SETS[1])
        model = with_set(NEXT_SET)
        assert Decoder(NAME).try_swap_model(model)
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
