"""What a recipe says about its network and how to train it. Importing this does not load TensorFlow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from bci_stream.model.info import Preprocessing
from bci_stream.training.data.augmentation import Augmentation

Tensor: TypeAlias = Any  # Keras has no type annotations


@dataclass(frozen=True)
class NetworkSettings:
    # (inputs, classes, preprocessing) -> logits: (batch, classes), or (batch, voters, classes) for a vote
    build: Callable[[Tensor, int, Preprocessing], Tensor]
    epochs: int
    batch_size: int = 64
    learning_rate: float = 1e-3
    beta_2: float = 0.999  # Adam's decay rate for squared gradients
    patience: int | None = 15  # epochs without a better loss, before it stops; None runs every epoch
    # Inputs are z-scored by the training set's statistics: for each entry of the last axis, or all together.
    standardise: Literal["none", "last axis", "together"] = "last axis"
    every_batch: Augmentation | None = None  # applied to all training windows, whatever --augment says
    refit: bool = False  # train again on all examples, once the held-out ones have given a score
