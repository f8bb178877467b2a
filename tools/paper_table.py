"""Repeats each paper's experiments, and writes the tables and the figure of docs/papers.md.

Each cell is measured on one core, and saved as it ends. Run it again to resume.
docs/papers.md says what FOLDER should hold. Without one, the docs are only rewritten from the saved results.
After a change to the code that should move no result, --carry-over keeps the saved cells.
"""

import argparse
import csv
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from io import BytesIO
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from zipfile import ZipFile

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
# What --carry-over measures again: a cheap cell from each of our three columns, with three kinds of learner.
CHECKED_CELLS = (
    "four-class, csp-lda, pooled, by run",
    "four-channels, features-knn, alone, by window, 8-30 Hz",
    "left-right, deep-cnn, pooled, by run, cue-locked 0 to 0.4 s",
)
# Runs on an earlier revision's tools, so it may use only names that those have.
_MEASURE_IN_CHECKOUT = """
import pathlib, sys, paper_table as table
(cell,) = [cell for cell in table.cells_in_order() if str(cell) == sys.argv[1]]
saved = table.Results(table.DOCS / "paper-results.json").get(cell)
if saved is None:
    sys.exit("The saved result is stale at this revision too. Give a revision whose tests pass.")
measured = table._measure_apart(cell, pathlib.Path(sys.argv[2]))
print(saved.model_dump_json(), measured.model_dump_json(), sep="\\n")
"""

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
        manifest = Path(temporary) / "files.csv"
        with manifest.open("w", newline="", encoding="utf-8") as file:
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
        outcome = attempt(job, runs)
        if isinstance(outcome, Failure):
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
    """Measures in a new process, since TensorFlow reads its settings only once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        try:
            return worker.submit(_measure_on_one_core, cell, folder).result()
        except BrokenProcessPool as error:
            raise InputError("Its process died, perhaps for lack of memory. Try fewer --jobs.") from error


def _measure_on_one_core(cell: Cell, folder: Path) -> Measured:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent kills this process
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
                results.save({futures[future]: measured})
                told = f"{measured.balanced_accuracy:.1%}, in {measured.cpu_s / 60:.1f} CPU min"
            tell(f"[{number}/{len(pending)}] {futures[future]}: {told}")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
    return failed


def measure_at(revision: str, cell: Cell, folder: Path, saved: Measured) -> Measured:
    """Measures a cell with the code of a git revision, at which `saved` must have been current."""
    with TemporaryDirectory() as checkout:
        paths = os.pathsep.join([checkout, str(Path(checkout, "tools"))])
        archive = ["git", "archive", "--format=zip", revision]
        script = [sys.executable, "-c", _MEASURE_IN_CHECKOUT, str(cell), str(folder.resolve())]
        try:
            content = subprocess.check_output(archive, cwd=DOCS.parent)
            ZipFile(BytesIO(content)).extractall(checkout)
            lines = subprocess.check_output(script, cwd=checkout, env=os.environ | {"PYTHONPATH": paths})
        except (OSError, subprocess.CalledProcessError) as error:
            raise InputError(f"Cannot measure {cell} at {revision}, for the reason above.") from error
    saved_then, measured = map(Measured.model_validate_json, lines.splitlines()[-2:])
    if saved_then.figures != saved.figures:
        raise InputError(f"{revision} has another saved result for {cell}. Give a later revision.")
    return measured


def carry_over(
    cells: Sequence[Cell], checked: Sequence[Cell], folder: Path, results: Results, revision: str
) -> None:
    """Marks the saved `cells` as current, if the present code repeats the results of the cells in `checked`.

    A network's score depends on the processor. So a cell that differs from its saved result may still agree
    with what the code at the git `revision` gives on this machine.
    """
    for cell in checked:
        saved = results.stored(cell)
        if saved is None:
            raise InputError(f"There is no saved result to check for {cell}. Run without --carry-over.")
        measured, expected, source = _measure_apart(cell, folder), saved, "saved"
        if measured.figures != saved.figures:
            expected, source = measure_at(revision, cell, folder, saved), f"{revision} on this processor"
        if measured.figures != expected.figures:
            raise InputError(
                f"Nothing was carried over: {cell} gives {measured.figures}, and {revision} gives "
                f"{expected.figures}. Undo the change, or measure again without --carry-over."
            )
        tell(f"{cell}: {measured.balanced_accuracy:.2%}, the same as {source}")
    carried = {}
    for cell in cells:
        saved = results.stored(cell)
        if saved:
            carried[cell] = saved.model_copy(update={"key": key_of(cell)})
    results.save(carried)
    tell(f"Carried over {len(carried)} cells.")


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
    parser.add_argument(
        "--carry-over",
        metavar="REVISION",
        help="keep all cells, if three are the same as at this git revision",
    )
    arguments = parser.parse_args()
    if arguments.carry_over and not arguments.folder:
        parser.error("--carry-over needs FOLDER")
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more")
    cells = [cell for cell in cells if cell.recipe in (arguments.only or recipes)]
    cells = [cell for cell in cells if not arguments.data or cell.data.name in arguments.data]
    results = Results(arguments.docs / "paper-results.json")
    if arguments.carry_over:
        checked = [cell for cell in cells_in_order() if str(cell) in CHECKED_CELLS]
        carry_over(cells, checked, arguments.folder, results, arguments.carry_over)
        write_page(arguments.docs, results)
        return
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
