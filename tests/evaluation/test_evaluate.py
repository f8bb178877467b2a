import json
import runpy
from dataclasses import astuple, replace
from html.parser import HTMLParser

import edfio
import numpy as np
import pytest

from bci_stream import evaluate
from bci_stream.adaptation import calibration
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS, DecoderSettings
from bci_stream.evaluation.protocols import cross_validate, overlap_warnings, plan_for_model
from bci_stream.evaluation.summary import evaluate_plan
from bci_stream.model.info import LearnedRun
from bci_stream.model.model import load_model, make_model
from bci_stream.recordings.datasets.runs import load_runs
from bci_stream.recordings.recording import Gap
from tests.conftest import DATA
from tests.evaluation.cases import PROFILE, TRAINER, simulated_run, with_samples, write_manifest

pytestmark = pytest.mark.slow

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
    flags = (path, "--device", "balert", "--task", task, "--false-per-minute", 5, "--decide-after", 1.5)
    messages = list(map(json.loads, cli("predict", *flags).stdout.splitlines()))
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
    ours = json.loads(cli("evaluate", *flags, "--json", "--no-audit").stdout)
    assert ours["balanced_accuracy"] == pytest.approx(np.mean([np.mean(own) for own in hits.values()]))

    cues = [cue for cue in edfio.read_edf(path).annotations if cue.text in meaning]
    decided = [message for message in messages if message["type"] == "decision"]
    assert [(each["cue_t"], each["t"]) for each in decided] == [(cue.onset, cue.onset + 1.5) for cue in cues]
    right = [
        (meaning[cue.text], each["label"] == meaning[cue.text])
        for cue, each in zip(cues, decided, strict=True)
    ]
    by_class = [np.mean([ok for cued, ok in right if cued == name]) for name in hits]
    assert ours["decisions"]["balanced_accuracy"] == pytest.approx(np.mean(by_class))

    scorer = DATA.parent / "score.py"
    if scorer.exists():  # an independent scorer, where the data comes with one
        theirs, commands = runpy.run_path(str(scorer)), ours["commands"]
        assert ours["balanced_accuracy"] == pytest.approx(theirs["score"](task, [(path, messages)]))
        assert theirs["control"](task, [(path, messages)]) == pytest.approx(
            {
                "at_rest": commands["idle_called_rest"] or 0,
                "false": commands["false_per_minute_at_rest"],
                "hits": commands["hit_rate"],
                "wrong": commands["wrong_rate"],
                "seconds": commands["time_to_decide_s"],
            }
        )


def test_each_point_of_the_curve_is_what_decoding_with_that_setting_gives(runs):
    gapped = replace(runs[0], recording=replace(runs[0].recording, gaps=(Gap(256 * 30, 31.0),)))
    plan = plan_for_model(load_model(SHIPPED), [gapped])

    def evaluated(aim):
        return evaluate_plan(plan, [gapped], DecoderSettings(false_per_minute=aim), quiet, audit=False)

    curve = evaluated(3).command_curve
    assert [point.aim_per_minute for point in curve] == [0.25, 0.5, 1, 2, 3, 4, 8]
    assert astuple(curve[0])[1:] != astuple(curve[-1])[1:]
    for point in curve[::2]:
        scores = evaluated(point.aim_per_minute).commands
        assert astuple(point)[1:] == (scores.false_per_minute_at_rest, scores.hit_rate, scores.wrong_rate)


def test_with_learning_the_curve_passes_through_the_commands_that_were_given(real_file):
    paths = [real_file(f"labs/peterson/P02_D1_R{number}.edf") for number in (1, 2)]
    evaluation = evaluate(paths, task="rest-active", learn=True, audit=False)
    point, given = evaluation.command_curve[2], evaluation.commands
    assert astuple(point) == (1, given.false_per_minute_at_rest, given.hit_rate, given.wrong_rate)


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
    assert (evaluation.selections.choices, evaluation.triggers.right, evaluation.triggers.false) == (
        None,
        0,
        0,
    )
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
    assert len(sources) == 5 and all(source.startswith("data:image/png") for source in sources)
    assert "script" not in dict(tags)
    for shown in (done.stdout, " ".join(text)):
        assert "a choice of 4 takes" in shown and "Triggers are right in" in shown
        assert "not from people choosing live" in shown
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
        (["--recipe", "tangent-lr", "--false-per-minute", "0"], "out of range"),
        (["--recipe", "tangent-lr", "--decide-after", "-1"], "--decide-after is -1"),
        (["--recipe", "tangent-lr", "--false-triggers", "7"], "--false-triggers"),
        (["--cue-locked", "0,2", "--false-triggers", "0.1"], "Leave out --false-triggers"),
        (["--recipe", "tangent-lr", "--folds", "3"], "3 people; found 2"),
    ],
)
def test_bad_input_is_refused_before_any_training(cli, manifest, flags, words):
    done = cli("evaluate", manifest, "--device", "balert", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr and "Traceback" not in done.stderr and "Training" not in done.stderr
