"""A learner turns examples into an ONNX graph of class scores."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

from bci_stream.arrays import Floats
from bci_stream.errors import InputError

if TYPE_CHECKING:
    from onnx import ModelProto

    from bci_stream.adaptation.examples import Examples
    from bci_stream.model.model import Model
    from bci_stream.training.curves import Epoch

Scores: TypeAlias = Callable[[Floats], Floats]


class Tuning(NamedTuple):
    """Replaces a network's own settings, where not None."""

    learning_rate: float | None = None
    dropout: float | None = None  # of every dropout layer
    batch_size: int | None = None


@dataclass(frozen=True)
class Job:
    train: Examples
    validation: Examples | None = None  # may choose when to stop, and nothing else
    epochs: int | None = None  # None for the learner's own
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
        """Whether to fit again on all examples, once the held-out ones have given a score."""

    def fit(self, job: Job) -> Fitted: ...


@contextmanager
def train_extra() -> Iterator[None]:
    """Wraps imports that only the `train` extra provides."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    try:
        with _hushed():
            yield
    except ImportError as error:
        raise InputError(
            f"Training needs the `train` extra ({error}). In the project's folder, run: "
            'pip install ".[train]". Or, from its URL: pip install "bci-stream[train] @ git+URL". '
            "The name bci-stream on PyPI is another project's."
        ) from error


@contextmanager
def _hushed() -> Iterator[None]:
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
