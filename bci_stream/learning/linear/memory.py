"""The trials of one person that learning remembers: a bounded number, of which the older count for less."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.decoding.model import Model
from bci_stream.learning.linear.rows import Rows
from bci_stream.learning.linear.tangent import TangentSpace, tangent_space
from bci_stream.recordings.trials import Trial

MOST_ROWS = 800  # a fit's time grows with the cube of this
HALF_LIFE_TRIALS = 200
PAUSE_S = 1000.0  # put between sittings, so that no windows of theirs seem to overlap


def trial_key(signature: str, trial: Trial) -> str:
    """Stands for one trial of the recording with this signature, whatever label it is given."""
    return f"{signature}@{trial.onset_s:.1f}"


class Memory(NamedTuple):
    base: Model  # every fit adds to this one, so that graphs never stack
    space: TangentSpace
    rows: Rows  # oldest first, with features of 16 bits, here as in the file
    # The key of every trial ever taken from a recording. Taken twice, it would be both learned and tested.
    taken: frozenset[str] = frozenset()

    @classmethod
    def empty(cls, base: Model, windows: Floats) -> Self:
        """`windows` are the first that it will be given."""
        space, none = tangent_space(base.info.preprocessing, windows), np.zeros(0, int)
        classes = len(base.info.classes)
        rows = Rows.of_windows(windows[:0], none, none, np.zeros(0), space=space, classes=classes, base=None)
        return cls(base, space, rows)

    @property
    def next_trial(self) -> int:
        return int(self.rows.trials.max(initial=-1)) + 1

    @property
    def next_sitting_s(self) -> float:
        return float(self.rows.times_s.max()) + PAUSE_S if len(self.rows) else 0.0

    @property
    def trials(self) -> int:
        return len(np.unique(self.rows.trials[self.rows.labels >= 0]))

    def with_rows(self, new: Rows, keys: Iterable[str] = ()) -> Self:
        """`new` must be of later trials and times."""
        halved = (replace(each, features=np.asarray(each.features, np.float16)) for each in (self.rows, new))
        rows = Rows.joined(*halved)
        rows = rows.take(np.argsort(rows.trials, kind="stable")[-MOST_ROWS:])
        cued = np.unique(rows.trials[rows.labels >= 0])
        ages = len(cued) - np.searchsorted(cued, rows.trials, side="right")
        rows = replace(rows, weights=0.5 ** (ages / HALF_LIFE_TRIALS))
        return self._replace(rows=rows, taken=self.taken.union(keys))
