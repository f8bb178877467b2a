import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

import bci_stream
from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import attempt, plan_jobs
from bci_stream.evaluation.comparison.standings import rank, results_csv, standings_table
from bci_stream.evaluation.cue_locked import CueLocked, majority
from bci_stream.training.classical.scikit_learner import ScikitLearner
from bci_stream.training.data.crops import Crop
from bci_stream.training.recipe import Overrides
from tests.evaluation.cases import PROFILE, TRAINER, noise_run, with_samples, write_manifest

pytestmark = pytest.mark.slow


def evoked_run(seed, person):
    """Noise, with a 3 Hz wave on one side for the first half second of each cue, and nothing after it."""
    run = noise_run(seed, person=person, trials=16)
    samples = run.recording.samples_uv.copy()
    for trial in run.trials:
        start, column = (
            round(trial.onset_s * 256),
            PROFILE.channels.index("C3" if trial.label == "left" else "C4"),
        )
        samples[start : start + 128, column] += 12 * np.sin(2 * np.pi * 3 * np.arange(128) / 256)
    return with_samples(run, samples)


@pytest.fixture(scope="module")
def runs():
    return [evoked_run(seed, person) for seed, person in enumerate(["ann", "ann", "bob", "bob"])]


@pytest.fixture(scope="module")
def manifest(runs, tmp_path_factory):
    return write_manifest(tmp_path_factory.mktemp("evoked"), runs)


def test_a_slow_response_to_the_cue_is_found_only_at_the_cue_and_in_the_slow_band(cli, manifest):
    done = cli(
        "evaluate", manifest, "--recipe", "csp-lda", "--cue-locked", "0,0.6", "--band", "0.5,8", "--json"
    )
    found = json.loads(done.stdout)
    assert found["balanced_accuracy"] > 0.9 and found["trials"] == 64
    assert "csp-lda (band 0.5-8 Hz)" in found["method"]
    assert found["offline"] and "OFFLINE" in found["method"] and "is offline" in done.stderr
    for crop, band in (((0, 0.6), (12, 30)), ((2, 2.6), (0.5, 8))):
        missed = bci_stream.evaluate(manifest, recipe="csp-lda", cue_locked=crop, band=band)
        assert missed.balanced_accuracy < 0.7
        assert str(missed).startswith("Offline, cue-locked")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"vote": True}, "Add --cue-locked"),
        ({"band": "8,30"}, "Nothing is trained"),
        ({"cue_locked": "0,1"}, "Give --cue-locked 0,2"),
        ({"cue_locked": "0,2", "calibrate": True}, "Leave out --calibrate"),
        ({"cue_locked": "8,9", "recipe": "csp-lda"}, "longest trial"),
    ],
)
def test_what_cannot_be_scored_is_explained(manifest, flags, message):
    with pytest.raises(InputError, match=message):
        bci_stream.evaluate(manifest, **flags)


def test_a_majority_beats_one_confident_copy_and_confidence_breaks_a_tie():
    assert majority(np.array([[0.51, 0.49]] * 3 + [[0, 1]])) == 0
    assert majority(np.array([[0.51, 0.49]] * 2 + [[0.1, 0.9]] * 2)) == 1


def test_a_vote_is_of_four_copies_and_poor_signal_counts_as_wrong(runs):
    crop, seen = Crop(0, 1), []
    model = replace(TRAINER, recipe="csp-lda", overrides=Overrides(crop=crop)).train(runs[:1])
    classify = model.classify
    model.classify = lambda copies: seen.append(copies) or classify(copies)
    samples = runs[1].recording.samples_uv.copy()
    samples[round(runs[1].trials[-1].onset_s * 256) - 256 :] = np.nan
    scores = CueLocked(crop, vote=True).score([(model, with_samples(runs[1], samples))])["ann"]
    assert [len({copy.tobytes() for copy in copies}) for copies in seen] == [4] * 15
    assert np.sum(scores.confusion) == 16 and np.array(scores.confusion)[:, -1].sum() == 1


def test_compare_tells_crops_apart_labels_them_offline_and_swaps_people(runs):
    trainers = [
        replace(TRAINER, recipe="csp-lda", overrides=Overrides(crop=crop, band_hz=(0.5, 8)))
        for crop in (Crop(2, 2.6), Crop(0, 0.6))
    ]
    jobs = plan_jobs(runs, trainers, "run", pooled=False, other=True)
    assert len({job.key for job in jobs}) == 8
    assert {(job.train[0].person, job.test[0].person) for job in jobs} == {("ann", "bob"), ("bob", "ann")}
    outcomes = {job: attempt(job, runs) for job in jobs}
    at_cue, later = rank(outcomes)
    assert str(at_cue.entry) == "csp-lda 0 to 0.6 s offline other"
    assert later.score.balanced_accuracy < 0.7 < at_cue.score.balanced_accuracy
    assert "OFFLINE" in str(standings_table([at_cue], ""))
    rows = csv.DictReader(io.StringIO(results_csv(outcomes)))
    assert {(row["scoring"], row["changes"]) for row in rows} == {("offline", "band 0.5-8 Hz")}


def test_cue_locked_training_holds_no_one_out(monkeypatch):
    people, fit = [], ScikitLearner.fit
    monkeypatch.setattr(
        ScikitLearner, "fit", lambda self, job: people.append(len(set(job.train.people))) or fit(self, job)
    )
    three = [evoked_run(seed, person) for seed, person in enumerate(["ann", "bob", "cy"])]
    replace(TRAINER, recipe="csp-lda", overrides=Overrides(crop=Crop(0, 1))).train(three)
    assert people == [3]
