"""The triggers' rates are those of the messages that `predict` prints."""

import json
import runpy
from statistics import mean, median

import pytest

import bci_stream
from tests.conftest import DATA
from tests.evaluation.cases import simulated_run, write_manifest

RATES = ("right", "false", "seconds")


def predicted(cli, *arguments):
    done = cli("predict", *arguments)
    assert done.returncode == 0, done.stderr
    return list(map(json.loads, done.stdout.splitlines()))


# The scorer counts rests only where they are a class, and `evaluate` counts them in any task.
@pytest.mark.parametrize(("task", "scored_as"), [("rest-active",) * 2, ("left-right", "rest-left-right")])
def test_the_rates_equal_an_independent_scorers(cli, real_file, task, scored_as):
    path, scorer = real_file("physionet/S002R04.edf"), DATA.parent / "score.py"
    if not scorer.exists():
        pytest.skip("needs score.py beside the folder of real recordings")
    flags = (path, "--device", "balert", "--task", task, "--false-triggers", 0.3)
    theirs = runpy.run_path(str(scorer))["triggers"](scored_as, [(path, predicted(cli, *flags))])
    ours = json.loads(cli("evaluate", *flags, "--json", "--no-audit").stdout)
    assert theirs["right"] > 0 and ours["false_triggers"] == 0.3
    assert {name: ours["triggers"][name] for name in RATES} == pytest.approx(theirs)


def test_with_learning_a_persons_rests_carry_over_as_in_predict(cli, tmp_path):
    runs = [simulated_run(seed) for seed in range(2)]
    manifest = write_manifest(tmp_path, runs)
    flags = (
        "--task",
        "rest-active",
        "--learn",
        "--false-triggers",
        0.4,
        "--person",
        "ann",
        "--people",
        tmp_path / "people",
    )
    delays_s, false = [], []
    for run in runs:
        messages = predicted(cli, tmp_path / f"{run.name}.edf", *flags)
        fired = {m["cue_t"]: m["t"] for m in messages if m["type"] == "trigger"}
        delays_s += [fired[trial.onset_s] - trial.onset_s for trial in run.trials if trial.onset_s in fired]
        false += [rest.onset_s in fired for rest in run.rests]
    ours = bci_stream.evaluate(
        manifest, task="rest-active", learn=True, false_triggers=0.4, audit=False
    ).triggers
    assert (ours.action_cues, ours.rest_cues) == (24, 24)
    assert (ours.right, ours.false, ours.seconds) == pytest.approx(
        (len(delays_s) / 24, mean(false), median(delays_s))
    )
