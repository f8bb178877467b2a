"""Gradient descent with balanced classes, early stopping and a progress bar."""

import math
from collections.abc import Callable, Iterator, Sequence

import keras
import numpy as np
import tensorflow as tf
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from bci_stream.adaptation.describing import balanced_accuracy_of_logits
from bci_stream.adaptation.examples import features_of
from bci_stream.adaptation.temperature import class_weights, fit_temperature, softmax
from bci_stream.arrays import Floats, Ints
from bci_stream.training.data.augmentation import GRADIENT_STEPS, augment_windows, changes_windows
from bci_stream.training.learner import Epoch, Inputs, Job
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor
from bci_stream.training.networks.network import Network, after_vote

FINE_TUNING_RATE_FACTOR = 0.3  # multiplies the recipe's learning rate when training starts from a model

LEAST_FALL = 0.01  # a training loss that falls by less than this over the patience is flat


def fit_network(network: Network, settings: KerasLearner, job: Job) -> int | None:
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
                epoch_logits, epoch_labels = [], []
                for inputs, labels in batches:
                    if title == "Retraining":
                        inputs, labels = adversary.extend(inputs, labels)
                    epoch_logits.append(step(inputs, labels.astype(np.int32)))
                    epoch_labels.append(labels)
                    bar.advance(task)
                keep_training = monitor.after_epoch(
                    np.concatenate(epoch_logits), np.concatenate(epoch_labels)
                )
                bar.update(task, description=f"{title}: epoch {epoch} of at most {epochs}{monitor}")
                if not keep_training:
                    break
            bar.update(task, completed=epochs * batches.count)
            monitor.end_round()
    return monitor.best_epoch


class _Batches:
    """One shuffled, freshly augmented pass over the training examples for each iteration."""

    def __init__(self, settings: KerasLearner, job: Job) -> None:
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


def _training_step(network: Network, settings: KerasLearner, job: Job) -> Callable[..., Tensor]:
    """A function that takes one gradient step on a batch, and returns the logits from before the step."""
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
    """(batch,), from logits (batch, classes), or (batch, voters, classes), with a loss for each voter."""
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
        sd = self._network.sd
        all_inputs, all_labels = [inputs], [labels]
        for attack in self.attacks:
            perturbed = (inputs + attack(gradients * sd) * sd).astype(np.float32, copy=False)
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


class Monitor:
    """Early stopping: records each epoch, decides when to stop, and keeps the best weights.

    With a patience and validation examples, the best weights are those with the least validation loss.
    That loss is taken at the best temperature, as the model will be served: otherwise mere
    overconfidence would stop a network that is still getting better at telling the classes apart.
    With nothing held out and no number of epochs asked for, training stops when its loss is flat.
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
    return float(loss), balanced_accuracy_of_logits(logits, labels)
