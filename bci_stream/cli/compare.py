from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from bci_stream.cli import options, scoring
from bci_stream.cli.reading import with_reading_keywords
from bci_stream.cli.scoring import show_progress
from bci_stream.errors import InputError
from bci_stream.files import check_writable, write_whole

if TYPE_CHECKING:
    from bci_stream.api.inputs import Reading

EXAMPLES = """
bci-stream compare people.csv --recipe linear csp-lda eegnet
"""


@with_reading_keywords
def command(
    words: Annotated[list[str], Argument(metavar="FILE...", help=options.FILES_HELP)],
    reading: "Reading",
    recipes: Annotated[list[str], Option("--recipe", metavar="NAME...", help="See `bci-stream recipes`.")],
    task: options.Task = None,
    split: scoring.Split = None,
    folds: scoring.Folds = None,
    training: Annotated[
        Literal["pooled", "alone", "both", "other", "all"],
        Option(
            "--training",
            help="One model for everyone, each person's own, both, another person's, or all three.",
        ),
    ] = "pooled",
    windows: Annotated[
        str | None,
        Option(
            "--window",
            metavar="SECONDS",
            help="Window lengths to try, in seconds: 0.5,1,2.",
            show_default="the recipe's",
        ),
    ] = None,
    out: Annotated[
        Path, Option("--out", metavar="FOLDER", help="The folder for the CSV, the plot and finished jobs.")
    ] = Path("comparison"),
    workers: Annotated[
        int | None,
        Option("--workers", metavar="N", min=1, help="Local processes.", show_default="one a core"),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
    ] = None,
    hop_s: options.Hop = options.DEFAULT_HOP_S,
    train_hop_s: scoring.TrainHop = None,
    channels: options.ChannelSubset = None,
    epochs: options.Epochs = None,
    augment: options.Augment = None,
    band: options.Band = None,
    learning_rate: options.LearningRate = None,
    dropout: options.Dropout = None,
    batch_size: options.BatchSize = None,
    crops: Annotated[
        list[str] | None,
        Option(
            "--cue-locked", metavar="START,END", help=f"{scoring.CUE_LOCKED_HELP} Repeat it to try several."
        ),
    ] = None,
    vote: scoring.Vote = False,
    seed: options.Seed = 0,
) -> None:
    """Train and score several recipes side by side.

    All are scored on the same folds. Run the same command again to resume.
    """
    from bci_stream.api.inputs import load_labelled
    from bci_stream.evaluation.comparison import standings
    from bci_stream.evaluation.comparison.jobs import Store, finish_jobs, plan_jobs
    from bci_stream.evaluation.comparison.workers import run_locally, run_on_cluster
    from bci_stream.evaluation.cue_locked import OFFLINE_WARNING, VOTE_NEEDS_CROP
    from bci_stream.evaluation.decoded import DecoderSettings
    from bci_stream.evaluation.reports.page import png_bytes
    from bci_stream.evaluation.trainer import Trainer
    from bci_stream.training.data.crops import check_crop_fits
    from bci_stream.training.data.splits import strictest_split
    from bci_stream.training.recipe import Overrides, all_recipes, get_recipe

    if scheduler and workers:
        raise InputError("--workers counts local processes, and a cluster has its own. Leave one flag out.")
    if vote and not crops:
        raise InputError(VOTE_NEEDS_CROP)
    cue_locked: Sequence[str | None] = crops or [None]
    variants = dict.fromkeys(
        Overrides.from_flags(
            window_s,
            train_hop_s,
            channels,
            epochs,
            augment,
            cue_locked=crop,
            band=band,
            learning_rate=learning_rate,
            dropout=dropout,
            batch_size=batch_size,
        )
        for window_s in _parse_windows(windows)
        for crop in cue_locked
    )
    files, recipes = _sort_words(words, recipes, [recipe.name for recipe in all_recipes()])
    runs, profile, task = load_labelled(files, task, None, reading)
    trainers = [Trainer(name, profile, task, overrides, seed) for name in recipes for overrides in variants]
    for trainer in trainers:
        DecoderSettings(hop_s).check(trainer.preprocessing)
        if trainer.overrides.crop:
            check_crop_fits(trainer.overrides.crop, runs)
    for name in recipes:
        get_recipe(name).note_unused(trainers[0].overrides)
    pooled, alone = training in ("pooled", "both", "all"), training in ("alone", "both", "all")
    other = training in ("other", "all")
    split = split or strictest_split(runs, within_people=alone or other)
    jobs = plan_jobs(
        runs,
        trainers,
        split,
        folds,
        pooled=pooled,
        alone=alone,
        other=other,
        vote=vote,
        seed=seed,
        hop_s=hop_s,
    )
    store, csv, plot = Store(out / "jobs"), out / "results.csv", out / "results.png"
    check_writable(csv)
    check_writable(plot)
    named = {run.name: run for run in runs}
    if scheduler:
        execute = partial(run_on_cluster, runs=named, address=scheduler, progress=show_progress)
    else:
        execute = partial(run_locally, runs=named, workers=workers)
    try:
        outcomes = finish_jobs(jobs, store, execute, show_progress)
    except KeyboardInterrupt:
        show_progress(f"Stopped. Finished jobs are in {out}; run the same command to go on.")
        raise

    ranked = standings.rank(outcomes)
    changes = " or ".join(dict.fromkeys(trainer.changes for trainer in trainers))
    method = f"With {changes}. " if changes else ""
    method += f"{max(job.fold for job in jobs)} folds by {split}, "
    if crops:
        method += "cue-locked, with a vote. " if vote else "cue-locked. "
        method += OFFLINE_WARNING
    else:
        method += "decoded as in live use."
    print(standings.standings_table(ranked, method), standings.people_table(ranked), sep="\n\n")
    write_whole(csv, standings.results_csv(outcomes).encode())
    write_whole(plot, png_bytes(standings.draw_standings(ranked, changes)))
    show_progress(f"Wrote {csv} and {plot}")
    failed = sum(standing.failed for standing in ranked)
    if failed:
        show_progress(
            f"{failed} of {len(jobs)} jobs failed; {csv} says why. Running again retries only those."
        )
        raise Exit(1)


def _sort_words(words: list[str], recipes: list[str], known: list[str]) -> tuple[list[Path], list[str]]:
    """The parser gives an option one value, so `--recipe a b c` leaves b and c among the files."""
    files = [Path(word) for word in words if word not in known]
    if not files:
        raise InputError("No recordings were given. Write a folder named like a recipe as ./NAME.")
    for file in files:
        if str(file) == file.stem and not file.exists():
            raise InputError(f"{file} is neither a file nor a recipe. The recipes are: {', '.join(known)}.")
    return files, list(dict.fromkeys(recipes + [word for word in words if word in known]))


def _parse_windows(text: str | None) -> list[float] | list[None]:
    try:
        return [None] if text is None else sorted({float(part) for part in text.split(",")})
    except ValueError:
        raise InputError(f"--window is {text!r}. Give seconds, with commas between: 0.5,1,2.") from None
