"""Networks, declared without importing TensorFlow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from bci_stream.decoding.info import Preprocessing
from bci_stream.learning.data.augmentation import Augmentation
from bci_stream.learning.data.inputs import sample_inputs
from bci_stream.learning.learner import Fitted, Job, train_extra
from bci_stream.learning.networks.stored_weights import pack_weights, unpack_weights

Tensor: TypeAlias = Any  # Keras has no types


@dataclass(frozen=True)
class KerasLearner:
    """`build` may return (batch, voters, classes): voters learn alone; their probabilities are averaged."""

    build: Callable[[Tensor, int, Preprocessing], Tensor]  # (inputs, classes, preprocessing) -> logits
    epochs: int
    batch_size: int = 64
    learning_rate: float = 1e-3
    beta_2: float = 0.999
    weight_decay: float | None = None
    cosine_decay: bool = False
    patience: int | None = 15  # epochs without a better validation loss; None never stops early
    standardise: Literal["none", "last axis", "together"] = "last axis"  # by the training set's statistics
    every_batch: Augmentation | None = None  # applied to all training windows, whatever --augment says
    refit: bool = False

    def fit(self, job: Job) -> Fitted:
        start = unpack_weights(job.start_from) if job.start_from else None
        with train_extra():
            from bci_stream.learning.networks.fit_loop import fit_network
            from bci_stream.learning.networks.network import Network

        network = Network(
            self, sample_inputs(job.train), len(job.train.classes), job.train.preprocessing, job.seed
        )
        if start:
            network.set_weights(start)
        stopping_epoch = fit_network(network, self, job)
        return Fitted(network.scores, network.export, stopping_epoch, pack_weights(network.get_weights()))
