"""Simulated people: these prove that calibration works, not how well."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_stream import Decoder, InputError
from bci_stream.adaptation.calibration import calibrate
from bci_stream.adaptation.choice import choose_model
from bci_stream.adaptation.derived import derive_model
from bci_stream.devices.profile import load_profile
from bci_stream.evaluation.decoded import DecoderSettings, decode_run
from bci_stream.evaluation.scores import score
from bci_stream.model.model import load_model
from bci_stream.model.tuning import NEWEST_SET
from bci_stream.recordings.datasets.runs import Run, Trial, fingerprint, load_runs
from bci_stream.recordings.simulator import simulate_recording
from bci_stream.trials.metrics import NO_LABEL

pytestmark = pytest.mark.slow

CHANNELS = load_profile("balert").channels
POPULATION = "balert-left-right-cnn"


def simulated_run(seed, trials=24):
    recording = simulate_recording(CHANNELS, 256, ["left", "right"] * (trials // 2), seed=seed)
    return Run(
        f"run{seed}", "A", recording, tuple(map(Trial._make, recording.events)), fingerprint(recording)
    )


def unusual_run(seed):
    """A person whose only sign of imagining is one that the population does not have."""
    run = simulated_run(seed)
    samples = np.random.default_rng(seed).normal(0, 10, run.recording.samples_uv.shape).astype(np.float32)
    samples.reshape(24, -1, len(CHANNELS))[::2, :, CHANNELS.index("Fz")] *= 1.8
    return replace(run, recording=replace(run.recording, samples_uv=samples))


def test_a_person_unlike_the_population_gets_their_own_model():
    population, unseen = load_model(POPULATION), unusual_run(2)
    result = calibrate(population, [unusual_run(1)])

    assert not result.kept_population
    assert result.before < 0.7 < 0.9 < result.after
    assert score([decode_run(result.model, unseen)]).balanced_accuracy > 0.9
    assert result.model.info.calibrated
    assert result.model.info.scores[0].balanced_accuracy == result.after
    assert result.model.info.credit == population.info.credit
    assert result.model.info.learned_from[-1].name == "run1"


def test_the_population_model_is_kept_where_theirs_is_no_better():
    run = unusual_run(1)
    perfect = calibrate(load_model(POPULATION), [run]).model
    again = calibrate(perfect, [run])
    assert again.kept_population
    assert again.after >= again.before - 0.02
    assert "already learned from these recordings" in again.method


def test_meaningless_labels_score_at_chance():
    run = simulated_run(1, trials=60)
    labels = np.random.default_rng(0).permutation([trial.label for trial in run.trials])
    shuffled = tuple(trial._replace(label=label) for trial, label in zip(run.trials, labels, strict=True))
    result = calibrate(load_model(POPULATION), [replace(run, trials=shuffled)])
    assert result.after < result.chance[1]


def test_meaningless_labels_leave_the_population_models_answers():
    run, unseen = simulated_run(1, trials=60), simulated_run(2)
    population = load_model(POPULATION)
    expected = score([decode_run(population, unseen)]).balanced_accuracy
    for seed in range(3):
        labels = np.random.default_rng(seed).permutation([trial.label for trial in run.trials])
        shuffled = tuple(trial._replace(label=label) for trial, label in zip(run.trials, labels, strict=True))
        calibrated = calibrate(population, [replace(run, trials=shuffled)]).model
        assert score([decode_run(calibrated, unseen)]).balanced_accuracy > expected - 0.05


def test_with_no_population_model_the_person_alone_is_learned_from():
    names = tuple(f"pin {number}" for number in range(len(CHANNELS)))
    blank = choose_model(replace(load_profile("balert"), channels=names), "left-right", None, or_blank=True)
    own, unseen = (
        replace(run, recording=replace(run.recording, channels=names)) for run in map(unusual_run, (1, 2))
    )
    assert set(decode_run(blank, unseen).labels) == {NO_LABEL}
    assert decode_run(blank, unseen).commands == ()
    assert score([decode_run(calibrate(blank, [own]).model, unseen)]).balanced_accuracy > 0.9


def noise_run(channels, classes):
    recording = simulate_recording(channels, 128, ["rest"] * 5 * len(classes))
    trials = tuple(Trial(*event[:2], classes[n % len(classes)]) for n, event in enumerate(recording.events))
    return Run("noise", "A", recording, trials, "noise")


def test_nothing_is_kept_of_a_blank_model():
    profile = replace(load_profile("balert"), channels=("C3", "C4"))
    blank = choose_model(profile, "a-b-c-d-e", None, or_blank=True)
    assert not calibrate(blank, [noise_run(profile.channels, "abcde")]).kept_population


def test_a_calibrated_model_still_says_that_it_cannot_see_the_motor_cortex():
    muse = load_profile("muse")
    result = calibrate(derive_model(muse, "left-right"), [noise_run(muse.channels, ("left", "right"))])
    assert "cannot see the motor cortex" in result.model.warnings()[-1]


def test_a_model_of_the_first_release_can_still_be_calibrated():
    stored = load_model(Path(__file__).parents[1] / "release/stored/calibrated-1.onnx")
    calibrated = calibrate(stored, [unusual_run(1)]).model
    assert score([decode_run(calibrated, unusual_run(2))]).balanced_accuracy > 0.9


def test_the_stored_rest_lets_a_stream_start_in_the_middle_of_imagery():
    recording = simulate_recording(
        CHANNELS, 256, ["rest"] * 5 + ["left", "rest", "rest", "right", "rest"] * 8
    )
    cues = tuple(map(Trial._make, recording.events))
    trials = tuple(cue._replace(label="rest" if cue.label == "rest" else "active") for cue in cues)
    population = derive_model(load_profile("balert"), "rest-active")
    calibrated = calibrate(population, [Run("a", "A", recording, trials, "a", cues=cues)]).model
    imagining = simulate_recording(CHANNELS, 256, ["left"] * 2).samples_uv

    def share_active(model):
        return np.mean([each.label == "active" for each in Decoder(model).push(imagining)])

    assert share_active(population) < 0.4 < 0.7 < share_active(calibrated)


def test_too_few_trials_are_listed():
    with pytest.raises(InputError, match=r"left \(3\), right \(3\).*at least 5"):
        calibrate(load_model(POPULATION), [simulated_run(1, trials=6)])


def test_the_command_runs_without_tensorflow(real_file, tmp_path, cli):
    files = [real_file(f"physionet/S002R{run}.edf") for run in ("04", "08")]
    blocked = "import sys; sys.modules['tensorflow'] = None; import bci_stream.cli.main as m; m.main()"
    options = ["--device", "bci2000", "--task", "rest-active", "--out", tmp_path / "mine.onnx", "--json"]
    done = subprocess.run(
        [sys.executable, "-c", blocked, "calibrate", *files, *options],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["trials"] == 60
    used = cli("predict", files[0], "--device", "bci2000", "--model", tmp_path / "mine.onnx", "--hop", 1)
    assert json.loads(used.stdout.splitlines()[0])["task"] == "rest-active"


def test_a_recording_is_never_overwritten(tmp_path, cli):
    path = tmp_path / "run.csv"
    path.write_text("C3,C4\n1,2\n")
    done = cli("calibrate", path, "--device", "balert", "--out", path)
    assert (done.returncode, path.read_text()) == (2, "C3,C4\n1,2\n")
    assert "is not a model" in done.stderr


def swing(model, run):
    return decode_run(model, run).probabilities[:, 0].std()


@pytest.mark.parametrize("seed", range(4))
def test_a_few_trials_that_teach_nothing_keep_the_starting_models_swing(seed):
    population, idle = load_model(POPULATION), simulate_recording(CHANNELS, 128, ["rest"] * 12, seed=seed)
    trials = tuple(Trial(*event[:2], ("left", "right")[n % 2]) for n, event in enumerate(idle.events))
    calibrated = calibrate(population, [Run("idle", "A", idle, trials, "idle")]).model
    unseen = simulated_run(9, trials=8)
    assert swing(calibrated, unseen) > swing(population, unseen) / 2


def test_a_stored_model_moves_to_the_newest_tuning_set():
    stored = load_model(Path(__file__).parents[1] / "release/stored/calibrated-1.onnx")
    assert stored.info.preprocessing.tuning_set == 1
    assert calibrate(stored, [unusual_run(1)]).model.info.preprocessing.tuning_set == NEWEST_SET


def test_whitening_by_the_persons_rest_does_not_tell_a_fit_which_trials_are_rest():
    channels = load_profile("bci2000").channels
    population, afters = derive_model(load_profile("bci2000"), "rest-active"), []
    for seed in range(4):
        idle = simulate_recording(channels, 160, ["rest"] * 40, seed=seed)
        labels = np.random.default_rng(seed).permutation(["rest", "active"] * 20)
        trials = tuple(
            Trial(*event[:2], str(label)) for event, label in zip(idle.events, labels, strict=True)
        )
        afters.append(calibrate(population, [Run("idle", "A", idle, trials, "idle")]).after)
    assert np.mean(afters) < 0.58


def test_signal_beside_trials_that_are_held_out_is_not_learned_from():
    recording = simulate_recording(CHANNELS, 128, ["rest", "rest", "active"] * 20)
    cues = tuple(map(Trial._make, recording.events))
    changed = recording.samples_uv.copy()
    changed[round(cues[40].onset_s + 1) * 128 :] *= 1.5
    population = derive_model(load_profile("balert"), "rest-active")
    runs = (
        Run("a", "A", replace(recording, samples_uv=x), cues[:40], "a", cues=cues)
        for x in (recording.samples_uv, changed)
    )
    first, second = (calibrate(population, [run]).model for run in runs)
    assert first.content == second.content


def test_calibration_pays_on_real_people(real_file):
    """Rest and imagery alternate in these runs, so a reference that follows them is not rest."""
    population, before, after = derive_model(load_profile("balert"), "rest-active"), [], []
    for person in (2, 4, 7, 15):
        paths = [real_file(f"physionet/S{person:03}R{run:02}.edf") for run in (4, 8, 12)]
        *given, unseen = load_runs(paths, "rest-active")
        for scores, model in ((before, population), (after, calibrate(population, given).model)):
            scores.append(score([decode_run(model, unseen, DecoderSettings(hop_s=0.25))]).balanced_accuracy)
    assert np.mean(after) > np.mean(before) + 0.05
