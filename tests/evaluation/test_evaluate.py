import json
import runpy
from html.parser import HTMLParser

import edfio
import numpy as np
import pytest

from bci_stream.decoding.info import LearnedRun
from bci_stream.decoding.model import make_model
from bci_stream.decoding.shipped import load_model
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS
from bci_stream.evaluation.protocols import cross_validate, overlap_warnings, plan_for_model
from bci_stream.evaluation.summary import evaluate_plan
from bci_stream.learning.linear import calibration
from bci_stream.recordings.runs import load_runs
from tests.conftest import DATA
from tests.evaluation.cases import PROFILE, TRAINER, simulated_run, with_samples, write_manifest

SHIPPED = "balert-left-right-cnn"
MARKUP = "<script>alert(1)</script>[/b]"


def quiet(line):
    pass


@pytest.fixture(scope="module")
def runs():
    return [simulated_run(seed, person) for seed, person in enumerate(["ann", "ann", MARKUP, MARKUP])]


@pytest.fixture(scope="module")
def manifest(runs, tmp_path_factory):
    return write_manifest(tmp_path_factory.mktemp("people"), runs)


@pytest.fixture(scope="module")
def model_file(manifest):
    """Says that it learned from ann's first run."""
    run, model = load_runs([manifest], "left-right", PROFILE)[0], load_model(SHIPPED)
    learned = LearnedRun(name="renamed", person="someone", fingerprint=run.fingerprint)
    path = manifest.with_name("ann.onnx")
    make_model(model.proto(), model.info.model_copy(update={"learned_from": (learned,)})).save(path)
    return path


@pytest.mark.parametrize("task", ["left-right", "rest-active"])
def test_the_score_equals_one_worked_out_from_predict(cli, real_file, task):
    path = real_file("physionet/S002R04.edf")
    flags = (path, "--device", "balert", "--task", task)
    messages = map(json.loads, cli("predict", *flags).stdout.splitlines())
    predictions = [message for message in messages if message["type"] == "prediction"]
    meaning = (
        {"T1": "left", "T2": "right"}
        if task == "left-right"
        else {"T0": "rest", "T1": "active", "T2": "active"}
    )
    hits = {name: [] for name in meaning.values()}
    for cue in edfio.read_edf(path).annotations:
        for at in cue.onset + np.linspace(2.5, 4, 7) if cue.text in meaning else ():
            recent = [p["label"] for p in predictions if at - 0.5 <= p["t"] <= at]
            hits[meaning[cue.text]].append(recent[-1:] == [meaning[cue.text]])
    ours = json.loads(cli("evaluate", *flags, "--json", "--no-audit").stdout)["balanced_accuracy"]
    assert ours == pytest.approx(np.mean([np.mean(own) for own in hits.values()]), abs=1e-12)
    if (scorer := DATA.parent / "score.py").exists():  # an independent scorer, where the data comes with one
        assert ours == pytest.approx(
            runpy.run_path(str(scorer))["score"](task, [(path, predictions)]), abs=1e-12
        )


@pytest.mark.parametrize("by", ["person", "run"])
def test_no_fold_scores_what_it_learned_from(runs, by):
    tested = cross_validate(TRAINER, runs, by, None, quiet).tested
    assert sorted(run.name for _, run in tested) == [run.name for run in runs]
    for model, run in tested:
        assert run.fingerprint not in {old.fingerprint for old in model.info.learned_from}
        assert (run.person in {old.person for old in model.info.learned_from}) == (by == "run")


def test_calibration_is_scored_on_runs_that_it_never_saw(runs, monkeypatch):
    given, calibrate = [], calibration.calibrate
    monkeypatch.setattr(calibration, "calibrate", lambda m, own: given.append(own) or calibrate(m, own))
    plan = plan_for_model(load_model(SHIPPED), runs[2:]).calibrated(None, None, 0, quiet)
    assert given == [[runs[3]], [runs[2]]]
    assert [run for _, run in plan.tested] == [runs[2], runs[3]]


def test_warnings_tell_learned_recordings_from_known_people(runs):
    model = TRAINER.train(runs[:1])
    assert "learned from 1 of these 2 recordings (run0)" in overlap_warnings(model, runs[:2])[0]
    assert "other recordings of ann" in overlap_warnings(model, runs[1:])[0]
    assert overlap_warnings(model, runs[2:]) == []


def test_a_dead_recording_scores_nothing_and_says_why(runs):
    dead = [with_samples(runs[2], np.zeros_like(runs[2].recording.samples_uv))]
    evaluation = evaluate_plan(plan_for_model(TRAINER.train(runs[:1]), dead), dead, DEFAULT_SETTINGS, quiet)
    assert (evaluation.balanced_accuracy, evaluation.audit.glances) == (0, None)
    assert any("below chance" in warning for warning in evaluation.warnings)
    assert any("had no label" in warning for warning in evaluation.warnings)


def test_a_recipe_as_json_with_the_leak_beside_it(cli, manifest):
    done = cli(
        "evaluate", manifest, "--device", "balert", "--recipe", "tangent-lr", "--random-windows", "--json"
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert set(result["people"]) == {"ann", MARKUP}
    assert "2 folds by person" in result["method"]
    assert result["balanced_accuracy"] > result["chance"][1]
    assert result["people"]["ann"]["trials"] == {"left": 12, "right": 12}
    assert "leak" in result["random_windows"]["warning"]
    assert set(result["audit"]["glances"]) == {"left", "right"}


def test_the_report_stands_alone_and_keeps_names_as_text(cli, manifest, model_file, tmp_path):
    flags = ("--device", "balert", "--model", model_file, "--calibrate", "--report", tmp_path / "r.html")
    done = cli("evaluate", manifest, *flags)
    assert done.returncode == 0, done.stderr
    assert "learned from 1 of these 4" in done.stderr
    assert MARKUP in done.stdout and "Uncalibrated" in done.stdout
    tags, text = [], []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            text.append(data)

    Page().feed((tmp_path / "r.html").read_text(encoding="utf-8"))
    sources = [attributes[key] for _, attributes in tags for key in ("src", "href") if key in attributes]
    assert len(sources) == 4 and all(source.startswith("data:image/png") for source in sources)
    assert "script" not in dict(tags)
    assert MARKUP in text and any("learned from 1 of these 4" in part for part in text)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--recipe", "cnn", "--model", "m.onnx"], "not both"),
        (["--split", "run"], "Add --recipe"),
        (["--random-windows"], "Add --recipe"),
        (["--report", "run0.edf"], "ends in .html"),
        (["--recipe", "tangent-lr", "--calibrate"], "cannot be calibrated"),
        (["--recipe", "nothing"], "no recipe named"),
        (["--recipe", "tangent-lr", "--caution", "7"], "caution of 7"),
        (["--recipe", "tangent-lr", "--folds", "3"], "3 people; found 2"),
    ],
)
def test_bad_input_is_refused_before_any_training(cli, manifest, flags, words):
    done = cli("evaluate", manifest, "--device", "balert", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr and "Traceback" not in done.stderr and "Training" not in done.stderr
