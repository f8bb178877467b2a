"""The learner of network recipes: its settings, and the weights that it stores for fine-tuning.

TensorFlow is loaded only when a network is trained.
"""

import base64
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.model.model import Model
from bci_stream.training.data.augmentation import Augmentation
from bci_stream.training.learner import Fitted, Job, sample_inputs, train_extra

Tensor: TypeAlias = Any  # Keras has no type annotations


WEIGHTS_KEY = "bci_stream.weights"
WEIGHTS_FORMAT = 1


@dataclass(frozen=True)
class KerasLearner:
    """What a recipe says about its network, and how to train it."""

    # (inputs, classes, preprocessing) -> logits: (batch, classes), or (batch, voters, classes) for a vote
    build: Callable[[Tensor, int, Preprocessing], Tensor]
    epochs: int
    batch_size: int = 64
    learning_rate: float = 1e-3
    beta_2: float = 0.999  # Adam's decay rate for squared gradients
    patience: int | None = 15  # epochs without a better loss, before training stops; None runs every epoch
    # Inputs are z-scored by the training set's statistics: for each entry of the last axis, or all together.
    standardise: Literal["none", "last axis", "together"] = "last axis"
    every_batch: Augmentation | None = None  # applied to all training windows, whatever --augment says
    refit: bool = False  # train again on all examples, after the held-out examples have given a score

    def fit(self, job: Job) -> Fitted:
        start = unpack_weights(job.start_from) if job.start_from else None
        with train_extra():
            from bci_stream.training.networks.fit_loop import fit_network
            from bci_stream.training.networks.network import Network

        network = Network(
            self, sample_inputs(job.train), len(job.train.classes), job.train.preprocessing, job.seed
        )
        if start:
            network.set_weights(start)
        if job.tuning.dropout is not None:
            network.set_dropout(job.tuning.dropout)
        stopping_epoch = fit_network(network, self, job)
        return Fitted(network.scores, network.export, stopping_epoch, pack_weights(network.get_weights()))


def pack_weights(weights: Sequence[Floats]) -> dict[str, str]:
    """Model metadata with a copy of the Keras weights, as JSON, so that reading it runs no code.

    The exporter folds and reorders weights, so those in the ONNX graph cannot be mapped back to layers.
    """
    arrays = [
        {"shape": array.shape, "float32": base64.b64encode(array.astype("<f4").tobytes()).decode()}
        for array in weights
    ]
    return {WEIGHTS_KEY: json.dumps({"format": WEIGHTS_FORMAT, "arrays": arrays})}


def unpack_weights(model: Model) -> list[Floats]:
    stored = {entry.key: entry.value for entry in model.proto().metadata_props}
    if WEIGHTS_KEY not in stored:
        raise InputError(f"{model.name} holds no network weights. Use `calibrate`, or train without --from.")
    try:
        content = json.loads(stored[WEIGHTS_KEY])
        if content["format"] != WEIGHTS_FORMAT:
            raise ValueError(f"format {content['format']}, where this version reads {WEIGHTS_FORMAT}")
        return [
            np.frombuffer(base64.b64decode(array["float32"]), "<f4").reshape(array["shape"])
            for array in content["arrays"]
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The weights in {model.name} cannot be read ({error}). Train without --from."
        ) from error
