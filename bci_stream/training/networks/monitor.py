"""Follows a network's training: what each epoch scored, when to stop, and which weights to keep."""

import math

import numpy as np

from bci_stream.adaptation.describing import balanced_accuracy
from bci_stream.adaptation.temperature import class_weights, fit_temperature, softmax
from bci_stream.arrays import Floats, Ints
from bci_stream.training.curves import Epoch
from bci_stream.training.data.inputs import Inputs
from bci_stream.training.learner import Job
from bci_stream.training.networks.network import Network

LEAST_FALL = 0.01  # a training loss that falls by less than this over the patience is flat


class Monitor:
    """With a patience and validation examples, keeps the weights with the least validation loss.

    That loss is taken at the best temperature, as the model will be served: otherwise mere
    overconfidence would stop a network that is still getting better at telling the classes apart.
    With nothing held out and no number of epochs asked for, it stops when the training loss is flat.
    """

    def __init__(self, network: Network, patience: int | None, job: Job) -> None:
        self._network, self._job = network, job
        self._patience = patience if job.validation or not job.epochs else None
        self._held_out = job.validation and (Inputs(job.validation), job.validation)
        self._epoch = self._epochs_since_best = 0
        self._best_loss = math.inf
        self._best_weights = network.model.get_weights()
        self._latest: Epoch | None = None
        self.best_epoch: int | None = None
        if job.start_from:  # fine-tuning has to beat the network it started from
            self._validate()

    def after_epoch(self, logits: Floats, labels: Ints) -> bool:
        """Takes what the epoch's batches scored, and says whether to keep training."""
        self._epoch += 1
        self._epochs_since_best += 1
        self._latest = Epoch(*_loss_and_accuracy(logits, labels), *self._validate())
        self._job.on_epoch(self._latest)
        if not self._held_out and self._latest.loss < self._best_loss - LEAST_FALL:
            self._best_loss, self._epochs_since_best = self._latest.loss, 0
        return self._patience is None or self._epochs_since_best < self._patience

    def _validate(self) -> tuple[float, float] | tuple[None, None]:
        if not self._held_out:
            return None, None
        inputs, examples = self._held_out
        logits = inputs.scored_by(self._network.scores)
        if self._patience:
            loss = fit_temperature(logits, examples.labels, examples.trials).loss
            if loss < self._best_loss:
                self._best_loss, self.best_epoch, self._epochs_since_best = loss, self._epoch, 0
                self._best_weights = self._network.model.get_weights()
        return _loss_and_accuracy(logits, examples.labels)

    def end_round(self) -> None:
        """Goes back to the best epoch, if the validation examples chose one."""
        self._epochs_since_best = 0
        if self.best_epoch is None:
            self._best_loss = math.inf
        else:
            self._network.model.set_weights(self._best_weights)

    def __str__(self) -> str:
        if self._latest is None:
            return ""
        loss, accuracy, held_out_loss, held_out_accuracy = self._latest
        held_out = f"; held out {held_out_loss:.2f}, {held_out_accuracy:.0%}" if self._held_out else ""
        return f", loss {loss:.2f}, {accuracy:.0%}{held_out}"


def _loss_and_accuracy(logits: Floats, labels: Ints) -> tuple[float, float]:
    right = softmax(logits.astype(float))[np.arange(len(labels)), labels]
    loss = np.average(-np.log(right + 1e-30), weights=class_weights(labels)[labels])
    return float(loss), balanced_accuracy(logits, labels)
