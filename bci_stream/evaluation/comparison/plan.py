"""Plans a comparison's jobs, and runs those that have no stored result."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Entry, Job, Outcome, Part, Result
from bci_stream.evaluation.comparison.store import Store
from bci_stream.evaluation.trainer import Trainer
from bci_stream.learning.data.splits import Fold, SplitBy, by_person, split_runs
from bci_stream.recordings.runs import Run


def plan_jobs(
    runs: Sequence[Run],
    trainers: Sequence[Trainer],
    by: SplitBy,
    folds: int | None = None,
    *,
    pooled: bool = True,
    alone: bool = False,
    seed: int = 0,
    hop_s: float = 0.1,
) -> list[Job]:
    """All entries use the same folds. With `alone`, each person also gets a job on their part of a fold."""
    if alone and by == "person":
        raise InputError("One person's own model cannot be tested on other people. Use --split run or trial.")
    shares: list[tuple[int, str | None, Fold]] = []
    for number, (train, test) in enumerate(split_runs(runs, by, folds, seed), 1):
        if pooled:
            shares.append((number, None, (train, test)))
        if alone:
            own = by_person(train)
            shares += [(number, name, (own.get(name, []), held)) for name, held in by_person(test).items()]
    return [
        Job(
            Entry(trainer.recipe, trainer.preprocessing.window_s, "pooled" if person is None else "alone"),
            *(number, person, trainer, hop_s),
            train=tuple(map(Part.of, train)),
            test=tuple(map(Part.of, test)),
        )
        for trainer in trainers
        for number, person, (train, test) in shares
    ]


def finish_jobs(
    jobs: Sequence[Job],
    store: Store,
    execute: Callable[[list[Job]], Generator[tuple[Job, Outcome], None, None]],
    progress: Callable[[str], None],
) -> dict[Job, Outcome]:
    """Runs what the store lacks. Failures are not stored, so they are tried again next time."""
    outcomes: dict[Job, Outcome] = {job: result for job in jobs if (result := store.load(job))}
    progress(f"{len(jobs)} jobs, {len(outcomes)} already done")
    if pending := [job for job in jobs if job not in outcomes]:
        with closing(execute(pending)) as ended:
            for job, outcome in ended:
                outcomes[job] = outcome
                if isinstance(outcome, Result):
                    store.save(job, outcome)
                verdict = "done" if isinstance(outcome, Result) else f"FAILED. {outcome.reason}"
                progress(f"[{len(outcomes)}/{len(jobs)}] {job}: {verdict}")
    return {job: outcomes[job] for job in jobs}
