"""Gradient descent with balanced classes, early stopping and a progress bar."""

import math
from collections.abc import Callable, Iterator, Sequence

import keras
import numpy as np
import tensorflow as tf
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from bci_stream.arrays import Floats, Ints
from bci_stream.learning.data.augmentation import GRADIENT_STEPS, augment_windows, changes_windows
from bci_stream.learning.data.examples import features_of
from bci_stream.learning.data.inputs import Inputs
from bci_stream.learning.learner import Job
from bci_stream.learning.networks.network import Network
from bci_stream.learning.networks.settings import NetworkSettings, Tensor
from bci_stream.learning.temperature import class_weights, fit_temperature

FINE_TUNING_RATE_FACTOR = 0.3  # multiplies the recipe's learning rate when training starts from a model


def fit_network(network: Network, settings: NetworkSettings, job: Job) -> int | None:
    """Trains in place. Returns the epoch kept, if the validation examples chose it."""
    epochs = job.epochs or settings.epochs
    batches = _Batches(settings, job)
    step = _training_step(network, settings, job)
    stopping = _EarlyStopping(network, settings.patience, job)
    adversary = _Adversary(network, job.augment)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not job.progress) as bar:
        for title in ("Training", "Retraining") if adversary.attacks else ("Training",):
            task = bar.add_task(title, total=epochs * batches.count)
            for epoch in range(1, epochs + 1):
                for inputs, labels in batches:
                    if title == "Retraining":
                        inputs, labels = adversary.extend(inputs, labels)
                    step(inputs, labels.astype(np.int32))
                    bar.advance(task)
                keep_training = stopping.after_epoch()
                bar.update(task, description=f"{title}: epoch {epoch} of at most {epochs}{stopping}")
                if not keep_training:
                    break
            bar.update(task, completed=epochs * batches.count)
            stopping.restore_best()
    return stopping.best_epoch


class _Batches:
    """One shuffled, freshly augmented pass over the training examples for each iteration."""

    def __init__(self, settings: NetworkSettings, job: Job) -> None:
        self._job, self._every_batch = job, settings.every_batch
        self._rng = np.random.default_rng(job.seed)
        self.count = math.ceil(len(job.train) / settings.batch_size)
        fixed = not (settings.every_batch or changes_windows(job.augment))
        self._inputs = Inputs(job.train) if fixed else None

    def __iter__(self) -> Iterator[tuple[Floats, Ints]]:
        return map(self._batch, np.array_split(self._rng.permutation(len(self._job.train)), self.count))

    def _batch(self, rows: Ints) -> tuple[Floats, Ints]:
        if self._inputs is not None:
            return self._inputs[rows], self._job.train.labels[rows]
        batch = augment_windows(self._job.train.take(rows), self._job.augment, self._rng)
        if self._every_batch:
            batch = self._every_batch(batch, self._rng)
        return features_of(batch.windows, batch.preprocessing).astype(np.float32, copy=False), batch.labels


class _EarlyStopping:
    """Keeps the weights with the least validation loss.

    The loss is taken at the best temperature, as the model will be served: otherwise mere
    overconfidence would stop a network that is still getting better at telling the classes apart.
    """

    def __init__(self, network: Network, patience: int | None, job: Job) -> None:
        self._network, self._patience = network, patience or 0
        self._validation = job.validation if patience else None
        self._epoch = self._epochs_since_best = 0
        self._best_loss = math.inf
        self._best_weights = network.model.get_weights()
        self.best_epoch: int | None = None
        if self._validation is not None:
            self._inputs = Inputs(self._validation)
            if job.start_from:  # fine-tuning has to beat the network it started from
                self._validate()

    def after_epoch(self) -> bool:
        """Whether to keep training."""
        if self._validation is None:
            return True
        self._epoch += 1
        self._epochs_since_best += 1
        self._validate()
        return self._epochs_since_best < self._patience

    def _validate(self) -> None:
        assert self._validation is not None
        logits = self._inputs.scored_by(self._network.scores)
        loss = fit_temperature(logits, self._validation.labels, self._validation.trials).loss
        if loss < self._best_loss:
            self._best_loss, self.best_epoch, self._epochs_since_best = loss, self._epoch, 0
            self._best_weights = self._network.model.get_weights()

    def restore_best(self) -> None:
        if self.best_epoch is not None:
            self._network.model.set_weights(self._best_weights)
            self._epoch, self._epochs_since_best = self.best_epoch, 0

    def __str__(self) -> str:
        return "" if self.best_epoch is None else f", best loss {self._best_loss:.3f} at {self.best_epoch}"


def _training_step(network: Network, settings: NetworkSettings, job: Job) -> Callable[..., None]:
    model = network.model
    rate = settings.learning_rate * (FINE_TUNING_RATE_FACTOR if job.start_from else 1)
    optimizer = keras.optimizers.Adam(rate, beta_2=settings.beta_2)
    optimizer.build(model.trainable_variables)
    weights = tf.constant(class_weights(job.train.labels), tf.float32)

    def step(inputs: Tensor, labels: Tensor) -> None:
        with tf.GradientTape() as tape:
            losses = _cross_entropy(labels, model(network.scaled(inputs), training=True))
            loss = tf.reduce_mean(losses * tf.gather(weights, labels)) + sum(model.losses)
        optimizer.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)

    signature = [network.input_spec, tf.TensorSpec([None], tf.int32)]
    compiled: Callable[..., None] = tf.function(step, input_signature=signature, autograph=False)
    return compiled


def _cross_entropy(labels: Tensor, logits: Tensor) -> Tensor:
    """(batch,), from logits (batch, classes)."""
    return -tf.reduce_sum(tf.one_hot(labels, logits.shape[-1]) * tf.nn.log_softmax(logits), axis=-1)


class _Adversary:
    """Makes adversarial examples: inputs that a small gradient step turns from right to wrong."""

    def __init__(self, network: Network, augment: Sequence[str]) -> None:
        self._network = network
        self.attacks = [GRADIENT_STEPS[name] for name in augment if name in GRADIENT_STEPS]
        signature = [network.input_spec, tf.TensorSpec([None], tf.int32)]
        self._probe = tf.function(self._logits_and_gradients, input_signature=signature, autograph=False)

    def extend(self, inputs: Floats, labels: Ints) -> tuple[Floats, Ints]:
        logits, gradients = map(np.asarray, self._probe(inputs, labels.astype(np.int32)))
        spread = self._network.spread
        all_inputs, all_labels = [inputs], [labels]
        for attack in self.attacks:
            perturbed = (inputs + attack(gradients * spread) * spread).astype(np.float32, copy=False)
            fooled = (logits.argmax(1) == labels) & (self._network.scores(perturbed).argmax(1) != labels)
            all_inputs.append(perturbed[fooled])
            all_labels.append(labels[fooled])
        return np.concatenate(all_inputs), np.concatenate(all_labels)

    def _logits_and_gradients(self, inputs: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        with tf.GradientTape() as tape:
            tape.watch(inputs)
            logits = self._network.logits(inputs)
            loss = _cross_entropy(labels, logits)
        return logits, tape.gradient(loss, inputs)
