"""Simulated people prove that a derived model is wired rightly, and real ones that it carries over."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bci_stream import Decoder, InputError, evaluate
from bci_stream.adaptation.choice import choose_model
from bci_stream.adaptation.population import FILE
from bci_stream.devices.profile import load_profile
from bci_stream.model.model import load_model
from bci_stream.recordings.simulator import simulate_recording

BALERT, BCI2000 = load_profile("balert").channels, load_profile("bci2000").channels


def chosen(channels, task="left-right", model=None):
    channels = tuple(channels.split() if isinstance(channels, str) else channels)
    return choose_model(replace(load_profile("balert"), name="mine", channels=channels), task, model)


@pytest.mark.parametrize("task", ["left-right", "right-left", "rest-active", "rest-left-right", "rest-right"])
@pytest.mark.parametrize("channels", ["C4 C3", "FC3 FC4 C3 Cz C4 CP3 CP4 Pz", BCI2000[:40]])
def test_any_cap_decodes_each_task_the_right_way_round(channels, task):
    model = chosen(channels, task)
    cues = ["rest"] * 3 + ["left", "rest", "right", "rest"] * 2
    recording = simulate_recording(model.info.preprocessing.channels, 128, cues, cue_s=8)
    labels = {
        p.sample / 128: p.label for p in Decoder(model, rate_hz=128, hop_s=1).push(recording.samples_uv)
    }
    asked = [(8 * n + late, cue) for n, cue in enumerate(cues) for late in (5, 6, 7) if n > 2]
    asked = [(t, "active" if "active" in task and cue != "rest" else cue) for t, cue in asked]
    assert np.mean([labels[t] == cue for t, cue in asked if cue in model.info.classes]) > 0.65


def test_it_says_what_it_uses_and_what_to_expect():
    model = chosen("C3 C4 TP9 ECG")
    said = " ".join(model.warnings())
    assert model.info.preprocessing.channels == ("C3", "C4", "TP9")
    assert all(words in said for words in ("TP9 as ", "leaves out ECG", "Expect about 6"))
    assert "motor cortex" not in said
    assert "Peterson" in model.info.credit and "Schalk" in model.info.credit
    assert FILE.stat().st_size < 10e6


@pytest.mark.parametrize("device", ["muse", "insight"])
def test_a_cap_that_cannot_see_the_motor_cortex_is_told_so(device):
    assert "cannot see the motor cortex" in choose_model(load_profile(device), None, None).warnings()[-1]


@pytest.mark.parametrize("channels", ["Cz", "O1 O2", "FC3 C3 CP3"])
def test_no_score_is_borrowed_from_a_cap_that_sees_more_of_the_hands(channels):
    model = chosen(channels)
    said = " ".join(model.warnings())
    assert model.info.scores == ()
    assert "expect less than" in said and "Expect about" not in said


def test_flat_ear_leads_do_not_stop_decoding():
    channels = ["C3", "Cz", "C4", "A1", "A2"]
    samples = np.random.default_rng(0).normal(0, 10, (512, 5)) * [1, 1, 1, 0, 0]
    profile = replace(load_profile("balert"), channels=tuple(channels))
    for task in ("left-right", "left-right-feet"):
        decoder = Decoder(choose_model(profile, task, None, or_blank=True), rate_hz=128, channels=channels)
        assert {each.quality for each in decoder.push(samples)} == {"good"}


def test_biosemis_first_pins_are_not_taken_for_ears():
    pins = tuple(f"A{number}" for number in range(1, 17))
    model = choose_model(replace(load_profile("balert"), channels=pins), None, None, or_blank=True)
    assert (model.info.has_learned, model.info.preprocessing.channels) == (False, pins)


def test_a_named_headset_keeps_its_network_even_without_an_electrode_or_two():
    assert chosen(BALERT).name == "balert-left-right-cnn"
    common = [name for name in BCI2000 if name not in ("T9", "T10")]
    decoder = Decoder(chosen(common), rate_hz=160, channels=common)
    predictions = decoder.push(simulate_recording(common, 160, ["rest"]).samples_uv)
    assert (decoder.model.name, decoder.bridged) == ("bci2000-left-right-cnn", ("T9", "T10"))
    assert {each.quality for each in predictions} == {"good"}


def test_a_cap_with_more_to_offer_or_without_c3_gets_a_model_of_its_own():
    assert {"C3", "C4"} <= set(
        chosen([*load_profile("emotiv").channels, "C3", "C4"]).info.preprocessing.channels
    )
    assert "C3" not in chosen([name for name in BALERT if name != "C3"]).info.preprocessing.channels


@pytest.mark.parametrize(
    ("channels", "task", "model", "says"),
    [
        ("ch1 ch2", "left-right", None, "None of the channels.*calibrate"),
        ("C3 C4", "left-right-feet", None, "No ready-made model.*calibrate"),
        ("C3 C4", "left-right", "balert-left-right-cnn", "lacks.*Leave out --model"),
    ],
)
def test_what_cannot_be_derived_is_refused_with_a_next_step(channels, task, model, says):
    with pytest.raises(InputError, match=says):
        chosen(channels, task, model)


def test_the_command_saves_an_ordinary_model_without_tensorflow(tmp_path):
    blocked = "import sys; sys.modules['tensorflow'] = None; import bci_stream.cli.main as m; m.main()"
    arguments = ["derive", "--device", "cyton", "--task", "rest-active", "--out", tmp_path / "a.onnx"]
    subprocess.run([sys.executable, "-c", blocked, *arguments], check=True)
    assert load_model(tmp_path / "a.onnx").info.classes == ("rest", "active")


def test_left_and_right_carry_to_a_lab_that_taught_nothing(real_file):
    assert evaluate([real_file("labs/graz2b/P04_D4_R1.edf")]).balanced_accuracy > 0.8
