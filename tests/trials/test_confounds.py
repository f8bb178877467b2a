"""The audit, on simulated people who do more than imagine, and on real ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bci_stream import calibrate, evaluate
from bci_stream.devices.profile import load_profile
from bci_stream.recordings.datasets.runs import Run, Trial, load_runs
from bci_stream.recordings.recording import Event
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.trials.confounds import audit_runs, kinds_of
from tests.decoding.test_bad_signal import closed_eyes
from tools import disturbances

CHANNELS, RATE_HZ = load_profile("cyton-daisy").channels, 125


def shaking(scene):
    scene.span += 80 * np.outer(
        np.sin(2 * np.pi * 2 * scene.times_s), scene.random.uniform(0.7, 1.3, len(CHANNELS))
    )


def soft_blinks(scene):
    blink = np.exp(-0.5 * ((scene.times_s[:, None] % 1 - 0.5) / 0.08) ** 2)
    scene.span += 500 * blink * np.exp(-2 * scene.distances("Fpz"))


def tense_temple(scene):
    scene.span[:, scene.nearest("T7")] += scene.noise(25)


def recording_of(classes, habit=None, during=(), imagines=False):
    """Each cue of 4 s follows a pause as long."""
    labels = np.random.default_rng(0).permutation(classes * 10).tolist()
    done = [each for label in labels for each in ("rest", label if imagines else "rest")]
    recording = simulate_recording(CHANNELS, RATE_HZ, done)
    events = tuple(Event(8.0 * place + 4, 4.0, label) for place, label in enumerate(labels))
    for place, event in enumerate(events):
        if event.label in during:
            span = recording.samples_uv[round(event.onset_s * RATE_HZ) :][: 4 * RATE_HZ]
            habit(disturbances.Scene(span, RATE_HZ, CHANNELS, place))
    return replace(recording, events=events)


def audit(recording):
    return audit_runs([Run("a", "A", recording, tuple(map(Trial._make, recording.events)), "a")], CHANNELS)


@pytest.mark.parametrize("classes", [["rest", "active"], ["left", "right"], ["rest", "left", "right"]])
def test_imagery_alone_is_no_confound(classes):
    assert audit(recording_of(classes, imagines=True)) == []


@pytest.mark.parametrize(
    ("habit", "during", "kind", "says"),
    [
        (disturbances.jaw, "active", "muscle", "32-46 Hz"),
        (disturbances.jaw, "rest", "muscle", "during rest as during active"),
        (tense_temple, "active", "muscle", "at T7,"),
        (shaking, "active", "movement", "1-5 Hz"),
        (soft_blinks, "active", "eyes", "Fp1"),
        (closed_eyes, "rest", "eyes", "Keep the eyes open"),
    ],
)
def test_what_follows_the_cues_is_named_with_its_evidence(habit, during, kind, says):
    (found,) = audit(recording_of(["rest", "active"], habit, [during]))
    assert found.kind == kind
    assert says in found.detail


def test_blinking_at_rest_is_ordinary():
    assert audit(recording_of(["rest", "active"], soft_blinks, ["rest"])) == []


def test_a_jaw_that_is_tense_in_every_cue_explains_the_commands_but_not_the_side():
    (found,) = audit(recording_of(["left", "right"], disturbances.jaw, ["left", "right"]))
    assert "explain the commands" in found.detail


def mild_jaw(scene):
    scene.span += np.diff(scene.noise(8, len(CHANNELS)), axis=0, prepend=0)


@pytest.mark.slow
def test_calibrate_evaluate_and_the_history_give_the_same_audit(cli, tmp_path):
    recording = recording_of(["rest", "active"], mild_jaw, ["active"])
    model = calibrate(recording, task="rest-active", person="Ada", people=tmp_path)
    assert (model.calibration.after > 0.9, model.calibration.confounds) == (True, ["muscle"])
    (finding,) = (each.detail for each in model.calibration.findings)
    assert finding in model.warnings()

    (session,) = json.loads(cli("history", "Ada", "--people", tmp_path, "--json").stdout)
    assert (session["confounds"], session["notes"]) == (["muscle"], [finding])

    evaluation = evaluate(recording, task="rest-active", hop_s=0.5)
    assert "muscle" in evaluation.confounds
    assert finding in evaluation.warnings
    assert evaluation.audit.verdict.outcome != "pass"


def test_real_jaw_clenches_are_muscle_in_every_command(cli, real_file, tmp_path):
    path = real_file("labs/mcgill_artefacts/P02_D1_R2.edf")
    flags = "--task", "rest-active", "--labels", "jaw_clench=active"
    assert "muscle" in json.loads(cli("evaluate", path, *flags, "--hop", 0.5, "--json").stdout)["confounds"]
    assert "Muscle" in cli("calibrate", path, *flags, "--out", tmp_path / "a.onnx").stderr
    assert "Muscle" in cli("predict", path, *flags, "--hop", 0.5, "--learn").stderr


@pytest.mark.parametrize(
    "name", ["physionet/S002R04.edf", "physionet/S007R04.edf", "labs/peterson/P04_D1_R3.edf"]
)
def test_real_imagery_is_no_confound(real_file, name):
    runs = load_runs([real_file(name)], "rest-active")
    assert kinds_of(audit_runs(runs, runs[0].recording.channels)) == []
