"""Choosing what training holds out. Windows overlap, so they are never split at random."""

from typing import NamedTuple

import numpy as np

from bci_stream.adaptation.examples import Examples
from bci_stream.arrays import Bools, Ints

SHARE = 0.2
FEWEST_PEOPLE = 3  # with two, the model would learn from one person only


class HeldOut(NamedTuple):
    rows: Bools
    description: str  # "2 of 9 people"


def hold_out(examples: Examples, seed: int) -> HeldOut | None:
    """Whole people, or else whole runs, or else each class's last trials; every class is on both sides."""
    levels = (examples.people, "people", FEWEST_PEOPLE), (examples.runs, "runs", 2)
    for groups, unit, fewest in levels:
        total = len(np.unique(groups))
        if total >= fewest and (rows := _whole_groups(groups, examples.labels, seed)) is not None:
            return HeldOut(rows, f"{len(np.unique(groups[rows]))} of {total} {unit}")
    last: list[int] = []
    for label in np.unique(examples.labels):
        trials = np.unique(examples.trials[examples.labels == label])  # numbered in time order
        if len(trials) < 2:
            return None
        last.extend(trials[-max(1, round(SHARE * len(trials))) :])
    description = f"the last {len(last)} of {len(np.unique(examples.trials))} trials, class by class"
    return HeldOut(np.isin(examples.trials, last), description)


def _whole_groups(groups: Ints, labels: Ints, seed: int) -> Bools | None:
    classes = set(labels)
    candidates = np.random.default_rng(seed).permutation(np.unique(groups))
    wanted = max(1, round(SHARE * len(candidates)))
    rows, taken = np.zeros(len(groups), bool), 0
    for group in candidates:
        more = rows | (groups == group)
        helps = taken < wanted or set(labels[more]) > set(labels[rows])
        if helps and set(labels[~more]) == classes:
            rows, taken = more, taken + 1
    return rows if set(labels[rows]) == classes else None
