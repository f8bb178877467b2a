"""Repeats each paper's experiment and writes the table in docs/papers.md. Run it again to resume.

usage: python tools/paper_table.py DATA [--cache FOLDER] [--only RECIPE...] [--uncut] [--docs FILE]

DATA holds physionet/ and emotiv-familiarity/. It uses one core.
"""

import argparse
import csv
import os
import sys
import time
from functools import cache
from pathlib import Path

from paper_studies import FAMILIAR, FAMILIAR_CHANNELS, FAMILIAR_CLASSES, ROWS, Data, Row, Split
from threadpoolctl import threadpool_limits

from bci_stream.devices.profile import load_profile
from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import attempt
from bci_stream.evaluation.comparison.plan import finish_jobs, plan_jobs
from bci_stream.evaluation.comparison.standings import rank
from bci_stream.evaluation.comparison.store import Store
from bci_stream.evaluation.eyes import score_eyes
from bci_stream.evaluation.leak import score_random_windows
from bci_stream.evaluation.text_table import percent
from bci_stream.evaluation.trainer import Trainer
from bci_stream.files import write_whole
from bci_stream.learning.data.splits import by_person
from bci_stream.learning.recipe import Overrides, get_recipe
from bci_stream.recordings.runs import Run, load_runs
from bci_stream.recordings.tasks import task_classes

START, END = "<!-- table: written by tools/paper_table.py -->", "<!-- end of table -->"
HEADER = (
    "Recipe",
    "Data",
    "Paper",
    "Paper's split",
    "Ours, that split",
    "Honest split",
    "Ours, honest",
    "Cuts",
)
HOP_S = 0.5  # between predictions: the longest that no reading finds stale


def tell(line: str) -> None:
    print(f"{time.process_time() / 60:5.1f} CPU min  {line}", file=sys.stderr, flush=True)


@cache
def load(data: Data, folder: Path, store: Path) -> list[Run]:
    files = [folder.resolve() / name for name in data.files]
    if missing := [file for file in files if not file.exists()]:
        raise InputError(f"There is no {missing[0]}. docs/papers.md says where to get the data.")
    profile = load_profile(data.device)
    if data != FAMILIAR:
        return load_runs(files, data.task, profile)
    manifest = store / "familiarity.csv"
    with manifest.open("w", newline="", encoding="utf-8") as file:
        rows = [(path, path.stem[:5], FAMILIAR_CLASSES[path.stem[-2:]]) for path in files]
        csv.writer(file).writerows([("file", "person", "label"), *rows])
    return load_runs([manifest], data.task, profile, rate_hz=128, channel_names=FAMILIAR_CHANNELS)


def held_out_cell(trainer: Trainer, runs: list[Run], split: Split, alone: bool, store: Path) -> str:
    """The score through the live decoder, with the range of chance."""
    assert split.by != "window"
    jobs = plan_jobs(runs, [trainer], split.by, split.folds, pooled=not alone, alone=alone, hop_s=HOP_S)
    outcomes = finish_jobs(
        [job for job in jobs if job.fold <= split.scored],
        Store(store),
        lambda pending: ((job, attempt(job, runs)) for job in pending),
        tell,
    )
    (standing,) = rank(outcomes)
    if standing.failed or standing.score is None:
        return "failed"
    parts = list(standing.score.people.values()) if alone else [standing.score]
    low, high = min(part.chance[0] for part in parts), max(part.chance[1] for part in parts)
    return (
        f"{' / '.join(percent(part.balanced_accuracy) for part in parts)} ({100 * low:.0f}-{100 * high:.0f})"
    )


def random_windows_cell(trainer: Trainer, runs: list[Run], split: Split, alone: bool, store: Path) -> str:
    scores = []
    for group in by_person(runs).values() if alone else [runs]:
        same_data_and_settings = plan_jobs(group, [trainer], "run", 2)[0].key
        kept = store / f"{same_data_and_settings}-{split.scored}-of-{split.folds}.txt"
        if not kept.exists():
            examples = trainer.cut(group)
            leak = score_random_windows(
                examples, trainer.fit_windows, folds=split.folds, scored_folds=split.scored
            )
            write_whole(kept, str(leak.balanced_accuracy).encode())
            tell(f"{trainer.recipe}, random windows: done")
        scores.append(float(kept.read_text()))
    return " / ".join(map(percent, scores))


def describe_split(split: Split) -> str:
    name = {
        "window": "random windows (leak)",
        "trial": "random trials",
        "run": "new runs",
        "person": "new people",
    }
    folds = f"{split.scored} of {split.folds}" if split.scored < split.folds else str(split.folds)
    return f"{name[split.by]}, {folds} folds"


def describe_cuts(row: Row) -> str:
    recipe, cuts = get_recipe(row.recipe), []
    if row.epochs:
        cuts.append(f"{row.epochs} of {getattr(recipe.learner, 'epochs', '?')} epochs")
    if row.hop_s:
        cuts.append(f"hop {row.hop_s:g} s for {recipe.hop_s:g} s")
    return "; ".join(cuts) or "none"


def measure(row: Row, folder: Path, store: Path) -> list[str]:
    runs, overrides = load(row.data, folder, store), Overrides(epochs=row.epochs, hop_s=row.hop_s)
    # Both columns train for the same fixed schedule on all their data, so that only the split differs.
    trainer = Trainer(row.recipe, load_profile(row.data.device), row.data.task, overrides, validate=False)
    cells = []
    for split in (row.own, row.honest):
        cell = random_windows_cell if split and split.by == "window" else held_out_cell
        cells += (
            [describe_split(split), cell(trainer, runs, split, row.data.alone, store)] if split else ["-"] * 2
        )
    return [f"`{row.recipe}`", row.data.name, row.reported, *cells, describe_cuts(row)]


def eyes_row(data: Data, folder: Path, store: Path) -> list[str]:
    eyes = score_eyes(load(data, folder, store), task_classes(data.task))
    assert eyes is not None
    score = f"{percent(eyes.balanced_accuracy)} ({100 * eyes.chance[0]:.0f}-{100 * eyes.chance[1]:.0f})"
    return ["the eyes alone", data.name, "-", "-", "-", f"by {eyes.split}", score, "none"]


def with_table(page: str, table: str) -> str:
    before, start, rest = page.partition(START)
    _, end, after = rest.partition(END)
    if not (start and end):
        raise InputError(f"The page needs the lines {START} and {END}, to mark where the table goes.")
    return f"{before}{START}\n{table}\n{END}{after}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, default=Path("comparison/papers"), help="finished folds")
    parser.add_argument("--only", nargs="+", choices=sorted({row.recipe for row in ROWS}), metavar="RECIPE",
                        help="print these rows, and leave the docs alone")  # fmt: skip
    parser.add_argument("--uncut", action="store_true", help="every epoch, window and fold; takes many hours")
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs" / "papers.md")
    arguments = parser.parse_args()
    threadpool_limits(1)
    os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    rows = [row for row in ROWS if row.recipe in (arguments.only or [row.recipe])]
    if arguments.uncut:
        rows = [row.uncut() for row in rows]
    lines = [list(HEADER), ["---"] * len(HEADER)]
    lines += [measure(row, arguments.data, arguments.cache) for row in rows]
    lines += [
        eyes_row(data, arguments.data, arguments.cache) for data in dict.fromkeys(row.data for row in rows)
    ]
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    print(table)
    if any("failed" in cells for cells in lines):
        sys.exit("Some folds failed, so the docs are unchanged.")
    if not arguments.only:
        write_whole(arguments.docs, with_table(arguments.docs.read_text(encoding="utf-8"), table).encode())


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
