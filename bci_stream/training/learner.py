"""What every learner shares: the job that it takes, its inputs, its training curves and its result.

A learner turns labelled windows into an ONNX graph of class scores.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from onnx import ModelProto

from bci_stream.adaptation.examples import Examples, features_of
from bci_stream.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.model.model import Model

CURVES_KEY = "bci_stream.curves"
CURVES_FORMAT = 1

Scores: TypeAlias = Callable[[Floats], Floats]

KEPT_BYTES = 800_000_000
ROWS_AT_ONCE = 64


class Epoch(NamedTuple):
    """Losses are cross-entropy, and accuracies balanced. The training figures have dropout on."""

    loss: float
    accuracy: float
    held_out_loss: float | None = None
    held_out_accuracy: float | None = None


def pack_curves(epochs: Sequence[Epoch]) -> dict[str, str]:
    rows = [[None if value is None else round(value, 4) for value in epoch] for epoch in epochs]
    return {CURVES_KEY: json.dumps({"format": CURVES_FORMAT, "epochs": rows})} if rows else {}


def curves_of(model: Model) -> list[Epoch]:
    """The training curves in a model's metadata. Empty unless the model is a network."""
    stored = {entry.key: entry.value for entry in model.proto().metadata_props}
    return [Epoch(*row) for row in json.loads(stored[CURVES_KEY])["epochs"]] if CURVES_KEY in stored else []


class Tuning(NamedTuple):
    """Replaces the recipe's settings for a network, where not None."""

    learning_rate: float | None = None
    dropout: float | None = None  # of every dropout layer
    batch_size: int | None = None


@dataclass(frozen=True)
class Job:
    train: Examples
    validation: Examples | None = None  # may choose when to stop, and nothing else
    epochs: int | None = None  # None for the recipe's number
    augment: tuple[str, ...] = ()
    seed: int = 0
    start_from: Model | None = None
    progress: bool = False
    tuning: Tuning = field(default_factory=Tuning)
    on_epoch: Callable[[Epoch], None] = lambda epoch: None


@dataclass(frozen=True)
class Fitted:
    """`scores` and the graph both take network inputs (n, ...) to logits (n, classes)."""

    scores: Scores  # by the original library: the export is checked against it
    export: Callable[[], ModelProto]
    stopping_epoch: int | None = None  # set if the validation examples chose it
    metadata: Mapping[str, str] = field(default_factory=dict)  # stored in the model file
    activity: Scores | None = None  # to (n, 1), if the graph has an `activity` output


class Learner(Protocol):
    @property
    def refit(self) -> bool:
        """Whether to fit again on all examples, after the held-out examples have given a score."""

    def fit(self, job: Job) -> Fitted: ...


@contextmanager
def train_extra() -> Iterator[None]:
    """Wraps imports that only the `train` extra provides."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    try:
        with _without_stderr():
            yield
    except ImportError as error:
        raise InputError(
            f"Training needs the `train` extra ({error}). In the project's folder, run: "
            'pip install ".[train]". Or, from its URL: pip install "bci-stream[train] @ git+URL". '
            "The name bci-stream on PyPI is another project's."
        ) from error


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Drops what native code writes to standard error. No setting silences TensorFlow while it loads."""
    sys.stderr.flush()
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)


class Inputs:
    """A network's inputs for a set of examples: kept if they fit in memory, and else computed on demand.

    Some features are forty times the size of their windows.
    """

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
    """Enough inputs, evenly spaced, to take a mean and a standard deviation from."""
    count = min(1000, KEPT_BYTES // 8 // _bytes_each(examples) + 1)
    return features_of(examples.windows[:: len(examples) // count + 1], examples.preprocessing)


def _bytes_each(examples: Examples) -> int:
    return features_of(examples.windows[:1], examples.preprocessing).nbytes
