import csv
import os
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Failure, Store, attempt, finish_jobs, plan_jobs
from bci_stream.evaluation.comparison.standings import rank, standings_table
from bci_stream.evaluation.comparison.workers import run_locally
from bci_stream.evaluation.decoded import decode_run
from bci_stream.evaluation.protocols import cross_validate
from bci_stream.evaluation.scores import score_people
from bci_stream.recordings.recording import Gap
from bci_stream.training.recipe import Overrides
from tests.evaluation.cases import TRAINER, simulated_run, with_samples, write_manifest

pytestmark = pytest.mark.slow

FORMULA = "=SUM(A1:A9)"


@pytest.fixture(scope="module")
def runs():
    return [simulated_run(seed, person, 8) for seed, person in enumerate(["ann", "ann", FORMULA, FORMULA])]


@pytest.fixture(scope="module")
def manifest(runs, tmp_path_factory):
    return write_manifest(tmp_path_factory.mktemp("people"), runs)


def read_rows(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_compare_gives_the_score_that_evaluate_does(runs):
    (standing,) = rank({job: attempt(job, runs) for job in plan_jobs(runs, [TRAINER], "run")})
    tested = cross_validate(TRAINER, runs, "run", None, print).tested
    assert standing.score == score_people([decode_run(model, run) for model, run in tested])
    assert standing.model_bytes > 0 and standing.window_ms > 0


def test_alone_and_pooled_are_tested_on_the_same_trials(runs):
    jobs = plan_jobs(runs, [TRAINER], "trial", 2, alone=True)
    for fold in (1, 2):
        pooled, *alone = (job for job in jobs if job.fold == fold)
        assert sorted(pooled.test) == sorted(part for job in alone for part in job.test)
        assert all({part.person for part in job.train} == {job.person} for job in alone)
    with pytest.raises(InputError, match="--split run or trial"):
        plan_jobs(runs, [TRAINER], "person", alone=True)


def test_a_job_is_known_by_its_data_and_settings(runs):
    def key(runs=runs, trainer=TRAINER, **options):
        return plan_jobs(runs, [trainer], "person", **options)[0].key

    assert key() == key([replace(run, name=f"moved-{run.name}") for run in runs])
    others = [
        key([with_samples(runs[0], runs[0].recording.samples_uv + 1), *runs[1:]]),
        key([replace(runs[0], trials=runs[0].trials[1:]), *runs[1:]]),
        key(trainer=replace(TRAINER, seed=1)),
        key(trainer=replace(TRAINER, recipe="csp-lda")),
        key(trainer=replace(TRAINER, overrides=Overrides(window_s=1))),
        key(trainer=replace(TRAINER, overrides=Overrides(epochs=3))),
        key(hop_s=0.25),
        key([replace(run, cues=run.cues[1:]) for run in runs]),
        key([replace(run, recording=replace(run.recording, gaps=(Gap(9, 1),))) for run in runs]),
    ]
    assert len({key(), *others}) == 10


def test_only_missing_and_damaged_results_are_run_again(runs, tmp_path):
    jobs, ran = plan_jobs(runs, [TRAINER], "run", 4), []

    def execute(pending):
        ran.append(pending)
        yield from ((job, Failure("no luck") if job is jobs[0] else attempt(job, runs)) for job in pending)

    first = finish_jobs(jobs, Store(tmp_path), execute, print)
    assert "1 of 4 FAILED" in str(standings_table(rank(first), ""))
    (tmp_path / f"{jobs[2].key}.json").write_text("{")
    finish_jobs(jobs, Store(tmp_path), execute, print)
    assert ran[1] == [jobs[0], jobs[2]]


def crash_on_first_fold(job, runs):
    return os._exit(1) if job.fold == 1 else Failure("survived")


def test_a_crashed_process_costs_one_job(runs):
    named = {run.name: run for run in runs}
    ended = dict(run_locally(plan_jobs(runs, [TRAINER], "run", 3), named, 1, crash_on_first_fold))
    assert [outcome.reason[:8] for outcome in ended.values()] == ["Its proc", "survived", "survived"]


def test_recipes_windows_and_a_failing_entry(cli, manifest, tmp_path):
    flags = ("--device", "balert", "--window", "1,9", "--workers", 1, "--out", tmp_path)
    done = cli("compare", manifest, "--recipe", "tangent-lr", "csp-lda", *flags)
    assert done.returncode == 1, done.stderr
    assert "4 of 8 jobs failed" in done.stderr and "2 of 2 FAILED" in done.stdout
    scored = [row for row in read_rows(tmp_path) if not row["error"]]
    assert {(row["recipe"], row["window_s"], row["person"]) for row in scored} == {
        (recipe, "1.0", person) for recipe in ("tangent-lr", "csp-lda") for person in ("ann", f"'{FORMULA}")
    }
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")
    again = cli(
        "compare", manifest, "--recipe", "csp-lda", "--recipe", "tangent-lr", *flags[:3], "1", *flags[4:]
    )
    assert again.returncode == 0 and "4 jobs, 4 already done" in again.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught on Windows")
def test_an_interrupted_comparison_leaves_no_process_and_resumes(cli, manifest, tmp_path):
    flags = ("compare", manifest, "--device", "balert", "--recipe", "tangent-lr", "--training", "both")
    flags += ("--split", "trial", "--folds", 2, "--hop", 0.5, "--workers", 1, "--out", tmp_path)
    command = [sys.executable, "-m", "bci_stream", *map(str, flags)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        next(line for line in first.stderr if line.startswith("[2/6]"))
        workers = psutil.Process(first.pid).children()
        first.send_signal(signal.SIGTERM)
        remainder = first.stderr.read()
    assert "run the same command" in remainder and "Traceback" not in remainder
    assert workers and all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(workers, 5)[1])
    kept = len(list((tmp_path / "jobs").glob("*.json")))
    second = cli(*flags)
    assert 2 <= kept < 6 and f"6 jobs, {kept} already done" in second.stderr
    assert second.returncode == 0 and len(read_rows(tmp_path)) == 8


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["tangent-lr", "cps-lda"], "neither a file nor a recipe"),
        (["tangent-lr", "--window", "1;2"], "with commas"),
        (["tangent-lr", "--hop", "0"], "hop"),
    ],
)
def test_bad_input_starts_nothing(cli, manifest, tmp_path, flags, words):
    done = cli("compare", manifest, "--device", "balert", "--recipe", *flags, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr
    assert not list(tmp_path.iterdir())
