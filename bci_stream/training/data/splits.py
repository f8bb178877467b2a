"""Splits without leakage: folds for cross-validation, and the validation set of one training.

Windows overlap, so whole people, runs or trials are held out, and never windows at random.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from bci_stream.adaptation.examples import Examples
from bci_stream.arrays import Bools, Ints
from bci_stream.errors import InputError
from bci_stream.recordings.datasets.runs import Run

SplitBy: TypeAlias = Literal["person", "run", "trial"]
Fold: TypeAlias = tuple[list[Run], list[Run]]  # (train, test)

_MOST_FOLDS = 6  # unless more are asked for
_TRIAL_FOLDS = 5

VALIDATION_SHARE = 0.2
FEWEST_PEOPLE = 3  # to hold a person out: with two, the model would learn from one person only


def split_runs(runs: Sequence[Run], by: SplitBy, folds: int | None = None, seed: int = 0) -> list[Fold]:
    """(train, test) pairs in which every trial is tested once. Only the split by trial uses `seed`."""
    if folds is not None and folds < 2:
        raise InputError(f"A split needs at least 2 folds, not {folds}.")
    _refuse_copies(runs)
    if by == "trial":
        return _split_trials(runs, folds, seed)
    fold_of = _deal_people(runs, folds) if by == "person" else _deal_runs(runs, folds)
    pairs = []
    for fold in sorted(set(fold_of.values())):
        train = [run for run in runs if fold_of[run.name] != fold]
        test = [run for run in runs if fold_of[run.name] == fold]
        pairs.append((train, test))
    return pairs


def strictest_split(runs: Sequence[Run], *, within_people: bool = False) -> SplitBy:
    """The hardest split that these recordings allow; with `within_people`, that each person's allow."""
    if within_people:
        return "run" if all(strictest_split(own) == "run" for own in by_person(runs).values()) else "trial"
    if len({run.person for run in runs}) > 1:
        return "person"
    runs_with = Counter(label for run in runs for label in {trial.label for trial in run.trials})
    return "run" if min(runs_with.values(), default=0) > 1 else "trial"


def by_person(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Each person's runs, with people and runs in order of name."""
    people: dict[str, list[Run]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.person, run.name)):
        people[run.person].append(run)
    return dict(people)


def _refuse_copies(runs: Sequence[Run]) -> None:
    first: dict[str, Run] = {}
    for run in runs:
        if first.setdefault(run.fingerprint, run) is not run:
            raise InputError(
                f"{first[run.fingerprint].name} and {run.name} hold the same samples, so a split could score "
                "on what it learned from. Leave one out."
            )


def _count_folds(asked: int | None, usual: int, available: int, unit: str, remedy: str) -> int:
    folds = asked or max(2, min(usual, available))
    if available < folds:
        raise InputError(f"{folds} folds need at least {folds} {unit}; found {available}. {remedy}")
    return folds


def _deal_people(runs: Sequence[Run], asked: int | None) -> dict[str, int]:
    people = by_person(runs)
    remedy = "Name more people in a manifest, ask for fewer folds, or split by run or by trial."
    folds = _count_folds(asked, _MOST_FOLDS, len(people), "people", remedy)
    return {run.name: index % folds for index, own in enumerate(people.values()) for run in own}


def _deal_runs(runs: Sequence[Run], asked: int | None) -> dict[str, int]:
    """Each run's fold. Folds are balanced by person, then by size, then by the classes that a run holds."""
    people = by_person(runs)
    usual = min(_MOST_FOLDS, max(map(len, people.values()), default=0))
    remedy = "Give more recordings, ask for fewer folds, or split by trial."
    folds = _count_folds(asked, usual, len(runs), "runs", remedy)
    dealt: list[Counter[object]] = [Counter() for _ in range(folds)]
    fold_of = {}
    for person, own in people.items():
        for run in own:
            classes = frozenset(trial.label for trial in run.trials)
            crowding = [(held[person], held.total(), held[classes]) for held in dealt]
            fold_of[run.name] = crowding.index(min(crowding))
            dealt[fold_of[run.name]].update([person, classes])
    return fold_of


def _split_trials(runs: Sequence[Run], asked: int | None, seed: int) -> list[Fold]:
    """Stratified by class and, within a class, by person."""
    counts = Counter(trial.label for run in runs for trial in run.trials)
    found = ", ".join(f"{count} {label}" for label, count in sorted(counts.items()))
    remedy = f"The trials are: {found or 'none'}. Record more, or ask for fewer folds."
    folds = _count_folds(asked, _TRIAL_FOLDS, min(counts.values(), default=0), "trials of each class", remedy)
    generator = np.random.default_rng(seed)
    fold_of: dict[tuple[str, object], int] = {}
    for label in sorted(counts):
        for own in by_person(runs).values():
            trials = [(run.name, trial) for run in own for trial in run.trials if trial.label == label]
            for index in generator.permutation(len(trials)):
                fold_of[trials[index]] = len(fold_of) % folds

    def part(wanted: set[int]) -> list[Run]:
        parts = []
        for run in runs:
            # A rest that is itself a trial follows that trial; the others are dealt in turn.
            trial_fold = {trial.onset_s: fold_of[run.name, trial] for trial in run.trials}
            trials = tuple(trial for trial in run.trials if fold_of[run.name, trial] in wanted)
            rests = tuple(
                rest
                for index, rest in enumerate(run.rests)
                if trial_fold.get(rest.onset_s, index % folds) in wanted
            )
            if trials:
                parts.append(replace(run, trials=trials, rests=rests))
        return parts

    return [(part(set(range(folds)) - {fold}), part({fold})) for fold in range(folds)]


class HeldOut(NamedTuple):
    rows: Bools
    description: str  # "2 of 9 people"


def hold_out(examples: Examples, seed: int) -> HeldOut | None:
    """Whole people, or else whole runs, or else each class's last trials; every class is on both sides."""
    levels = (examples.people, "people", FEWEST_PEOPLE), (examples.runs, "runs", 2)
    for groups, unit, fewest in levels:
        total = len(np.unique(groups))
        rows = _whole_groups(groups, examples.labels, seed) if total >= fewest else None
        if rows is not None:
            return HeldOut(rows, f"{len(np.unique(groups[rows]))} of {total} {unit}")
    last: list[int] = []
    for label in np.unique(examples.labels):
        trials = np.unique(examples.trials[examples.labels == label])  # numbered in time order
        if len(trials) < 2:
            return None
        last.extend(trials[-max(1, round(VALIDATION_SHARE * len(trials))) :])
    description = f"the last {len(last)} of {len(np.unique(examples.trials))} trials, class by class"
    return HeldOut(np.isin(examples.trials, last), description)


def _whole_groups(groups: Ints, labels: Ints, seed: int) -> Bools | None:
    classes = set(labels)
    candidates = np.random.default_rng(seed).permutation(np.unique(groups))
    wanted = max(1, round(VALIDATION_SHARE * len(candidates)))
    rows, taken = np.zeros(len(groups), bool), 0
    for group in candidates:
        more = rows | (groups == group)
        helps = taken < wanted or set(labels[more]) > set(labels[rows])
        if helps and set(labels[~more]) == classes:
            rows, taken = more, taken + 1
    return rows if set(labels[rows]) == classes else None
