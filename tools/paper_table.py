"""Repeats each paper's experiments, and writes the tables and the figure of docs/papers.md.

Each cell is measured on one core, and saved as it ends. Run it again to resume.
docs/papers.md says what FOLDER should hold. Without one, the docs are only rewritten from the saved results.
"""

import argparse
import csv
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from paper_page import write_page
from paper_results import Measured, Results, key_of
from paper_studies import DATA, FAMILIAR, FAMILIAR_CHANNELS, FAMILIAR_CLASSES, Cell, Data, cells_in_order
from threadpoolctl import threadpool_limits

from bci_stream.adaptation.examples import Examples
from bci_stream.api.inputs import Labelled, Reading, load_labelled
from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Failure, Job, Result, attempt, plan_jobs
from bci_stream.evaluation.comparison.standings import rank
from bci_stream.evaluation.protocols import score_random_windows
from bci_stream.evaluation.trainer import Trainer
from bci_stream.model.model import Model
from bci_stream.recordings.datasets.manifests import person_in_name
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.splits import by_person
from bci_stream.training.learner import curves_of
from bci_stream.training.recipe import Overrides, get_recipe

DOCS = Path(__file__).parents[1] / "docs"
HOP_S = 0.5  # between predictions: the longest that no reading finds stale
# oneDNN trains most of the networks faster, `grid3d-gru` three times, but these up to 15 times slower.
SLOWER_WITH_ONEDNN = ("cnn4-lstm2", "cnn-bilstm", "rnn")

Score = tuple[float, tuple[float, float] | None, int]  # balanced accuracy, chance, epochs


def tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def load(data: Data, folder: Path) -> Labelled:
    reading: Reading = {"device": data.device}
    if data == FAMILIAR:
        reading |= {"rate_hz": 128, "channel_names": FAMILIAR_CHANNELS}
    rows = [("file", "person", "label")]
    for path in (folder.resolve() / name for name in data.files):
        person = path.stem.partition("_")[0] if "_" in path.stem else person_in_name(path)
        rows.append((str(path), person, FAMILIAR_CLASSES[path.stem[-2:]] if data == FAMILIAR else ""))
    with TemporaryDirectory() as temporary:
        with (manifest := Path(temporary) / "files.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return load_labelled(manifest, data.task, None, reading)


def measure(cell: Cell, folder: Path) -> Measured:
    began_s = time.process_time()
    runs, profile, task = load(cell.data, folder)
    window_s, longest_s = None, cell.data.longest_window_s
    if longest_s and not cell.crop:
        window_s = min(longest_s, get_recipe(cell.recipe).preprocessing(profile.channels).window_s)
    # Every column learns from all its training data, so that nothing but the method differs between them.
    overrides = Overrides(window_s, band_hz=cell.band_hz, crop=cell.crop)
    trainer = Trainer(cell.recipe, profile, task, overrides, validate=False)
    score = _random_windows if cell.split.by == "window" else _held_out
    accuracy, chance, epochs = score(cell, trainer, runs)
    return Measured(
        key=key_of(cell),
        balanced_accuracy=round(accuracy, 4),
        chance=chance and (round(chance[0], 4), round(chance[1], 4)),
        epochs=epochs,
        cpu_s=round(time.process_time() - began_s),
    )


def _held_out(cell: Cell, trainer: Trainer, runs: list[Run]) -> Score:
    by, folds, scored = cell.split
    assert by != "window"
    pooled, alone, other = (cell.training == each for each in ("pooled", "alone", "other"))
    jobs = plan_jobs(
        runs, [trainer], by, folds, pooled=pooled, alone=alone, other=other, vote=cell.vote, hop_s=HOP_S
    )
    results: dict[Job, Result] = {}
    for job in (job for job in jobs if job.fold in scored):
        if isinstance(outcome := attempt(job, runs), Failure):
            raise InputError(f"{job}: {outcome.reason}")
        results[job] = outcome
    (standing,) = rank(results)
    assert standing.score
    return standing.score.balanced_accuracy, standing.score.chance, max(r.epochs for r in results.values())


def _random_windows(cell: Cell, trainer: Trainer, runs: list[Run]) -> Score:
    epochs = []

    def fit(examples: Examples) -> Model:
        model = trainer.fit_windows(examples)
        epochs.append(len(curves_of(model)))
        return model

    _, folds, scored = cell.split
    leaks = [
        score_random_windows(trainer.cut(group), fit, folds=folds, scored_folds=len(scored))
        for group in (by_person(runs).values() if cell.training == "alone" else [runs])
    ]
    return fmean(leak.balanced_accuracy for leak in leaks), None, max(epochs)


def _measure_apart(cell: Cell, folder: Path) -> Measured:
    """In a process of its own, since TensorFlow reads its settings only once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        try:
            return worker.submit(_measure_on_one_core, cell, folder).result()
        except BrokenProcessPool as error:
            raise InputError("Its process died, perhaps for lack of memory. Try fewer --jobs.") from error


def _measure_on_one_core(cell: Cell, folder: Path) -> Measured:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    logging.getLogger("bci_stream.recordings.datasets.runs").setLevel(logging.ERROR)
    threadpool_limits(1)
    onednn = str(int(cell.recipe not in SLOWER_WITH_ONEDNN))
    os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1", TF_ENABLE_ONEDNN_OPTS=onednn)
    return measure(cell, folder)


def measure_missing(cells: Sequence[Cell], folder: Path, results: Results, jobs: int = 1) -> int:
    """Measures the cells that have no current result, and returns how many of them failed."""
    absent = [data for data in DATA if not all((folder / name).exists() for name in data.files)]
    wanted = dict.fromkeys(cell.data for cell in cells)
    if not wanted.keys() - absent:
        raise InputError(f"{folder} lacks the recordings. docs/papers.md says where to get them.")
    for data in (data for data in absent if data in wanted):
        tell(f"Skipping {data.name}: {folder} lacks some of {data.files[0]} to {data.files[-1]}.")
    pending = [cell for cell in cells if cell.data not in absent and not results.get(cell)]
    failed, pool, others = 0, ThreadPoolExecutor(jobs), set(multiprocessing.active_children())
    try:
        futures = {pool.submit(_measure_apart, cell, folder): cell for cell in pending}
        for number, future in enumerate(as_completed(futures), 1):
            try:
                measured = future.result()
            except InputError as error:
                failed += 1
                told = f"FAILED. {error}"
            else:
                results.save(futures[future], measured)
                told = f"{measured.balanced_accuracy:.1%}, in {measured.cpu_s / 60:.1f} CPU min"
            tell(f"[{number}/{len(pending)}] {futures[future]}: {told}")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
    return failed


def main() -> None:
    cells = cells_in_order()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", metavar="FOLDER")
    parser.add_argument(
        "--data", nargs="+", choices=[data.name for data in DATA], help="these data sets only"
    )
    recipes = sorted({cell.recipe for cell in cells})
    parser.add_argument("--only", nargs="+", choices=recipes, metavar="RECIPE", help="these recipes only")
    parser.add_argument("--jobs", type=int, default=1, help="cells to measure at once, each on a core")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder of papers.md and its results")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more")
    cells = [cell for cell in cells if cell.recipe in (arguments.only or recipes)]
    cells = [cell for cell in cells if not arguments.data or cell.data.name in arguments.data]
    results = Results(arguments.docs / "paper-results.json")
    try:
        failed = measure_missing(cells, arguments.folder, results, arguments.jobs) if arguments.folder else 0
    finally:
        write_page(arguments.docs, results)
    if failed:
        sys.exit(f"{failed} cells failed. Running again retries them.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to go on.")
