"""Plans a comparison's jobs, and runs those that have no stored result."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from bci_stream.errors import InputError
from bci_stream.evaluation.comparison.jobs import Entry, Job, Outcome, Part, Result, Training
from bci_stream.evaluation.comparison.store import Store
from bci_stream.evaluation.cue_locked import CueLocked
from bci_stream.evaluation.decoded import DEFAULT_SETTINGS
from bci_stream.evaluation.trainer import Trainer
from bci_stream.recordings.datasets.runs import Run
from bci_stream.training.data.splits import Fold, SplitBy, by_person, split_runs


def plan_jobs(
    runs: Sequence[Run],
    trainers: Sequence[Trainer],
    by: SplitBy,
    folds: int | None = None,
    *,
    pooled: bool = True,
    alone: bool = False,
    other: bool = False,
    vote: bool = False,
    seed: int = 0,
    hop_s: float = DEFAULT_SETTINGS.hop_s,
) -> list[Job]:
    """All entries use the same folds.

    With `alone`, each person also gets a job on their part of a fold. With `other`, they are tested on a
    model of the person before them, by name. `vote` is for trainers that are cue-locked.
    """
    if (alone or other) and by == "person":
        raise InputError("A model of one person needs folds within each person. Use --split run or trial.")
    people = list(by_person(runs))
    if other and len(people) < 2:
        raise InputError("Testing on another person's model needs two people. Name them in a manifest.")
    shares: list[tuple[int, Training, str | None, Fold]] = []
    for number, (train, test) in enumerate(split_runs(runs, by, folds, seed), 1):
        own, held = by_person(train), by_person(test).items()
        if pooled:
            shares.append((number, "pooled", None, (train, test)))
        if alone:
            shares += [(number, "alone", name, (own.get(name, []), part)) for name, part in held]
        if other:
            before = {name: own.get(people[place - 1], []) for place, name in enumerate(people)}
            shares += [(number, "other", name, (before[name], part)) for name, part in held]
    return [
        Job(
            Entry(trainer.recipe, trainer.preprocessing.window_s, training, _scoring(trainer, vote)),
            number,
            person,
            trainer,
            hop_s,
            train=tuple(map(Part.of, train)),
            test=tuple(map(Part.of, test)),
        )
        for trainer in trainers
        for number, training, person, (train, test) in shares
    ]


def _scoring(trainer: Trainer, vote: bool) -> CueLocked | None:
    return CueLocked(trainer.overrides.crop, vote) if trainer.overrides.crop else None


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
