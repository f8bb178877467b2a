"""A network's inputs for a set of examples. Some features are forty times the size of their windows."""

import numpy as np

from bci_stream.adaptation.examples import Examples, features_of
from bci_stream.arrays import Floats, Ints
from bci_stream.training.learner import Scores

KEPT_BYTES = 800_000_000
ROWS_AT_ONCE = 64


class Inputs:
    """Computed once where they fit in memory, and whenever they are asked for where they do not."""

    def __init__(self, examples: Examples) -> None:
        self._examples = examples
        fits = _bytes_each(examples) * len(examples) <= KEPT_BYTES
        self._kept = features_of(examples.windows, examples.preprocessing) if fits else None

    def __getitem__(self, rows: Ints | slice) -> Floats:
        if self._kept is not None:
            return self._kept[rows]
        return features_of(self._examples.windows[rows], self._examples.preprocessing)

    def scored_by(self, scores: Scores) -> Floats:
        starts = range(0, len(self._examples), ROWS_AT_ONCE)
        return np.concatenate([scores(self[start : start + ROWS_AT_ONCE]) for start in starts])


def sample_inputs(examples: Examples) -> Floats:
    """Enough inputs, evenly spread, to take a mean and a standard deviation from."""
    count = min(1000, KEPT_BYTES // 8 // _bytes_each(examples) + 1)
    return features_of(examples.windows[:: len(examples) // count + 1], examples.preprocessing)


def _bytes_each(examples: Examples) -> int:
    return features_of(examples.windows[:1], examples.preprocessing).nbytes
