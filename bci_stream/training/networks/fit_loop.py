"""Gradient descent with balanced classes, early stopping and a progress bar."""

import math
from collections.abc import Callable, Iterator, Sequence

import keras
import numpy as np
import tensorflow as tf
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from bci_stream.adaptation.examples import features_of
from bci_stream.adaptation.temperature import class_weights
from bci_stream.arrays import Floats, Ints
from bci_stream.training.data.augmentation import GRADIENT_STEPS, augment_windows, changes_windows
from bci_stream.training.data.inputs import Inputs
from bci_stream.training.learner import Job
from bci_stream.training.networks.monitor import Monitor
from bci_stream.training.networks.network import Network, after_vote
from bci_stream.training.networks.settings import NetworkSettings, Tensor

FINE_TUNING_RATE_FACTOR = 0.3  # multiplies the recipe's learning rate when training starts from a model


def fit_network(network: Network, settings: NetworkSettings, job: Job) -> int | None:
    """Trains in place. Returns the epoch kept, if the validation examples chose it."""
    epochs = job.epochs or settings.epochs
    batches = _Batches(settings, job)
    step = _training_step(network, settings, job)
    monitor = Monitor(network, settings.patience, job)
    adversary = _Adversary(network, job.augment)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not job.progress) as bar:
        for title in ("Training", "Retraining") if adversary.attacks else ("Training",):
            task = bar.add_task(title, total=epochs * batches.count)
            for epoch in range(1, epochs + 1):
                seen = []
                for inputs, labels in batches:
                    if title == "Retraining":
                        inputs, labels = adversary.extend(inputs, labels)
                    seen.append((step(inputs, labels.astype(np.int32)), labels))
                    bar.advance(task)
                keep_training = monitor.after_epoch(*map(np.concatenate, zip(*seen, strict=True)))
                bar.update(task, description=f"{title}: epoch {epoch} of at most {epochs}{monitor}")
                if not keep_training:
                    break
            bar.update(task, completed=epochs * batches.count)
            monitor.end_round()
    return monitor.best_epoch


class _Batches:
    """One shuffled, freshly augmented pass over the training examples for each iteration."""

    def __init__(self, settings: NetworkSettings, job: Job) -> None:
        self._job, self._every_batch = job, settings.every_batch
        self._rng = np.random.default_rng(job.seed)
        self.count = math.ceil(len(job.train) / (job.tuning.batch_size or settings.batch_size))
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


def _training_step(network: Network, settings: NetworkSettings, job: Job) -> Callable[..., Tensor]:
    """A function that learns from one batch, and returns the logits that it had before."""
    model = network.model
    rate = settings.learning_rate * (FINE_TUNING_RATE_FACTOR if job.start_from else 1)
    optimizer = keras.optimizers.Adam(job.tuning.learning_rate or rate, beta_2=settings.beta_2)
    optimizer.build(model.trainable_variables)
    weights = tf.constant(class_weights(job.train.labels), tf.float32)

    def step(inputs: Tensor, labels: Tensor) -> Tensor:
        with tf.GradientTape() as tape:
            logits = model(network.scaled(inputs), training=True)
            losses = _cross_entropy(labels, logits)
            loss = tf.reduce_mean(losses * tf.gather(weights, labels)) + sum(model.losses)
        optimizer.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)
        return after_vote(logits)

    signature = [network.input_spec, tf.TensorSpec([None], tf.int32)]
    compiled: Callable[..., Tensor] = tf.function(step, input_signature=signature, autograph=False)
    return compiled


def _cross_entropy(labels: Tensor, logits: Tensor) -> Tensor:
    """(batch,), from logits (batch, classes), or (batch, voters, classes), where each voter learns alone."""
    logarithms = tf.nn.log_softmax(logits)
    if len(logits.shape) == 3:
        logarithms = tf.reduce_mean(logarithms, axis=1)
    return -tf.reduce_sum(tf.one_hot(labels, logits.shape[-1]) * logarithms, axis=-1)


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
