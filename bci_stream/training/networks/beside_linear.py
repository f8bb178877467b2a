"""What `cnn` and `bilstm` share: a network of power over time, averaged with the linear model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from onnx import ModelProto

from bci_stream.adaptation.graph import add_network
from bci_stream.adaptation.linear_model import LinearModel
from bci_stream.arrays import Floats
from bci_stream.training.data.augmentation import GRADIENT_STEPS, Mirror
from bci_stream.training.learner import Fitted, Job, train_extra
from bci_stream.training.linear_learner import as_fitted, fit_linear
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor

FILTERS_PER_BAND = 6
NETWORK_WEIGHT = 0.4
STEP_SAMPLES = 20
POWER_FLOOR = 0.1


@dataclass(frozen=True)
class BesideLinear(KerasLearner):
    """`build` also gets `filters`: the linear model's strongest spatial filters, to start from.

    From random filters, a few thousand trials teach a network much less.
    """

    build: Callable[..., Tensor]
    linear: LinearModel | None = None  # None fits a linear model to the same examples

    def fit(self, job: Job) -> Fitted:
        with train_extra():
            import keras  # noqa: F401  # fail before the linear model's work, not after it

        window_changes = tuple(name for name in job.augment if name not in GRADIENT_STEPS)
        linear = self.linear or fit_linear(replace(job, augment=window_changes))
        mirror = Mirror.of(job.train)
        settings = replace(
            self,
            build=partial(self.build, filters=_strongest_filters(linear)),
            every_batch=mirror.half_the_time if mirror else None,
        )
        network = KerasLearner.fit(
            settings, replace(job, train=job.train.with_idle_as_rest(), start_from=None)
        )
        fitted_linear = as_fitted(linear, job)

        def scores(windows: Floats) -> Floats:
            linear_part = (1 - NETWORK_WEIGHT) * fitted_linear.scores(windows)
            return linear_part + NETWORK_WEIGHT * network.scores(windows)

        def export() -> ModelProto:
            return add_network(fitted_linear.export(), network.export(), NETWORK_WEIGHT)

        return Fitted(scores, export, network.stopping_epoch, activity=fitted_linear.activity)


def log_envelopes(x: Tensor, filters: Floats | None) -> Tensor:
    """Trainable spatial filters, then log power: (bands, samples, channels) -> (steps, bands × filters)."""
    from keras import layers, ops

    _, bands, samples, channels = x.shape
    start = np.ones((bands, channels, 1)) if filters is None else filters
    count, length = start.shape[-1], min(samples, STEP_SAMPLES)
    steps = samples // length

    class SpatialFilters(layers.Layer):  # type: ignore[misc]
        def build(self, shape: tuple[int, ...]) -> None:
            self.kernel = self.add_weight(start.shape, lambda shape, dtype: start.astype(np.float32))

        def call(self, x: Tensor) -> Tensor:
            return ops.matmul(x, self.kernel)

    x = SpatialFilters()(x[:, :, samples - steps * length :] if samples % length else x)
    power = ops.mean(ops.reshape(x * x, (-1, bands, steps, length, count)), axis=3)
    return ops.reshape(ops.swapaxes(ops.log(power + POWER_FLOOR), 1, 2), (-1, steps, bands * count))


def _strongest_filters(linear: LinearModel) -> Floats:
    """(bands, channels, filters): the directions that the linear model's weights mostly lie in."""
    weights = linear.logits.weights
    matrices = linear.space.matrices(weights - weights.mean(axis=0))
    axes = np.linalg.eigh((matrices @ matrices).sum(axis=(0, 1)))[1]
    filters: Floats = linear.space.filters @ axes[..., -FILTERS_PER_BAND:]
    return filters
