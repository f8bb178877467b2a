"""Simulated people: these prove that calibration works, not how well."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from bci_stream import InputError
from bci_stream.decoding.model import make_model
from bci_stream.decoding.shipped import load_model
from bci_stream.devices.profile import load_profile
from bci_stream.evaluation.decoded import decode_run
from bci_stream.evaluation.scores import score
from bci_stream.learning.linear.calibration import calibrate
from bci_stream.learning.linear.graph import PROBABILITY_FLOOR, add_linear_model
from bci_stream.learning.linear.tangent import LinearModel
from bci_stream.learning.temperature import Temperature, softmax
from bci_stream.recordings.runs import Run, Trial, fingerprint
from bci_stream.recordings.simulator import simulate_recording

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
    assert again.model.proto().graph == perfect.proto().graph
    assert "already learned from these recordings" in again.method


def test_meaningless_labels_score_at_chance():
    run = simulated_run(1, trials=60)
    labels = np.random.default_rng(0).permutation([trial.label for trial in run.trials])
    shuffled = tuple(trial._replace(label=label) for trial, label in zip(run.trials, labels, strict=True))
    result = calibrate(load_model(POPULATION), [replace(run, trials=shuffled)])
    assert result.after < result.chance[1]


@pytest.mark.parametrize("temperature", [Temperature(1.3), Temperature(1.3, limit=0.7)])
def test_the_graph_computes_the_evidence_that_was_fitted(temperature):
    model, rng = load_model(POPULATION), np.random.default_rng(0)
    evidence = LinearModel(
        rng.normal(0, 0.4, (5, 9, 6)), rng.normal(0, 0.1, (2, 5, 6, 6)), np.array([0.2, -0.1])
    )
    windows = rng.standard_normal((7, 5, 160, 9), np.float32)
    joined = make_model(add_linear_model(model.proto(), evidence, 0.7, temperature), model.info)
    logits = 0.7 * np.log(model.classify(windows) + PROBABILITY_FLOOR) + evidence.logits(windows)
    np.testing.assert_allclose(joined.classify(windows), softmax(temperature.apply(logits)), atol=1e-4)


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
    (path := tmp_path / "run.csv").write_text("C3,C4\n1,2\n")
    done = cli("calibrate", path, "--device", "balert", "--out", path)
    assert (done.returncode, path.read_text()) == (2, "C3,C4\n1,2\n")
    assert "is not a model" in done.stderr
