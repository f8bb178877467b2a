"""The shared training loop, on networks small enough to check by arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream.adaptation.examples import Examples
from bci_stream.model.info import Preprocessing
from bci_stream.training.learner import Job, Tuning
from bci_stream.training.networks.keras_learner import WEIGHTS_KEY, KerasLearner

SETTINGS = Preprocessing(channels=("C3", "C4"), bands_hz=((8, 30),), rate_hz=80, window_s=0.05)
IDS = np.arange(64)
WINDOWS = np.random.default_rng(0).normal(IDS[:, None, None, None] % 2, 1, (64, 1, 4, 2)).astype(np.float32)
EXAMPLES = Examples(WINDOWS, IDS % 2, 0 * IDS, 0 * IDS, IDS, SETTINGS, ("left", "right"))


def build(x, classes, preprocessing):
    from keras import layers

    return layers.Dense(classes, kernel_initializer="zeros")(layers.Dropout(0.5)(layers.Flatten()(x)))


LEARNER = KerasLearner(build, epochs=1, patience=None)


def fit(learner=LEARNER, **job):
    curves = []
    return learner.fit(Job(EXAMPLES, on_epoch=curves.append, **job)), curves


def largest_weight(fitted):
    import base64
    import json

    kernel = json.loads(fitted.metadata[WEIGHTS_KEY])["arrays"][2]
    return np.abs(np.frombuffer(base64.b64decode(kernel["float32"]), "<f4")).max()


@pytest.mark.parametrize(
    ("tuning", "moved"), [(Tuning(), 0.001), (Tuning(learning_rate=0.004, dropout=0, batch_size=32), 0.008)]
)
@pytest.mark.slow
def test_each_of_adams_first_steps_moves_a_weight_by_the_learning_rate(tuning, moved):
    assert largest_weight(fit(tuning=tuning)[0]) == pytest.approx(moved, rel=0.02)


@pytest.mark.slow
def test_the_curves_are_the_networks_loss_and_accuracy_and_dropout_can_be_turned_off():
    fitted, curves = fit(epochs=5, validation=EXAMPLES, tuning=Tuning(learning_rate=0.05, dropout=0))
    logits = fitted.scores(WINDOWS)
    loss = np.mean(np.log(np.exp(logits).sum(axis=1)) - logits[IDS, EXAMPLES.labels])
    assert len(curves) == 5 and curves[0].loss == pytest.approx(np.log(2))
    assert curves[-1][2:] == pytest.approx(
        (loss, np.mean(logits.argmax(axis=1) == EXAMPLES.labels)), rel=1e-4
    )
    # With one batch and no dropout, an epoch starts with the loss that the one before it ended with.
    assert curves[-1].loss == pytest.approx(curves[-2].held_out_loss, rel=1e-4)


@pytest.mark.slow
def test_with_nothing_held_out_it_stops_when_the_loss_is_flat_unless_epochs_are_given():
    learner, tuning = replace(LEARNER, epochs=300, patience=5), Tuning(learning_rate=0.05, dropout=0)
    losses = [epoch.loss for epoch in fit(learner, tuning=tuning)[1]]
    assert 10 < len(losses) < 100 and losses[-6] - losses[-1] < 0.01 < losses[0] - losses[-1]
    assert len(fit(learner, tuning=tuning, epochs=100)[1]) == 100
