"""The layers of `cnn` and `bilstm`. Importing this imports Keras."""

import keras
import numpy as np
from keras import layers, ops

from bci_stream.arrays import Floats
from bci_stream.learning.linear.tangent import LinearModel, matrix_log
from bci_stream.learning.networks.keras_learner import Tensor
from bci_stream.learning.recipes._ours import FILTERS

# Taught weights are stored divided by this. Adam's steps ignore scale, so they move this much slower.
PACE = 0.05
STEP_SAMPLES = 20
POWER_FLOOR = 0.1


class _Taught(layers.Layer):  # type: ignore[misc]
    """Multiplies its input by a kernel that starts from the teacher's, or from zeros to be loaded over."""

    def __init__(self, kernel: Floats) -> None:
        super().__init__()
        start = (kernel / PACE).astype(np.float32)
        self.kernel = self.add_weight(shape=start.shape, initializer=lambda shape, dtype: start)

    def call(self, x: Tensor) -> Tensor:
        return ops.matmul(x, self.kernel * PACE)


class _LogCovariance(layers.Layer):  # type: ignore[misc]
    def call(self, x: Tensor) -> Tensor:
        covariances = ops.matmul(ops.swapaxes(x, 2, 3), x) / x.shape[2]
        return matrix_log(covariances, np.eye(x.shape[3], dtype=np.float32), ops)


def spatial_filters(x: Tensor, teacher: LinearModel | None) -> Tensor:
    """A 1×1 convolution for each band: (bands, samples, channels) -> (bands, samples, filters)."""
    _, bands, _, channels = x.shape
    return _Taught(teacher.filters if teacher else np.zeros((bands, channels, min(channels, FILTERS))))(x)


def log_envelopes(x: Tensor) -> Tensor:
    """Each filter's log power over time: (bands, samples, filters) -> (steps, bands × filters)."""
    _, bands, samples, filters = x.shape
    length = min(samples, STEP_SAMPLES)
    steps = samples // length
    x = x[:, :, samples - steps * length :] if samples % length else x
    power = ops.mean(ops.reshape(x * x, (-1, bands, steps, length, filters)), axis=3)
    return ops.reshape(ops.swapaxes(ops.log(power + POWER_FLOOR), 1, 2), (-1, steps, bands * filters))


def covariance_logits(x: Tensor, classes: int, teacher: LinearModel | None) -> Tensor:
    """Pools over time into each band's log-covariance, and weighs that as the teacher does."""
    _, bands, _, filters = x.shape
    size = bands * filters * filters
    x = ops.reshape(_LogCovariance()(x), (-1, size))
    # The diagonal's mean is far from zero: without this, every step would move the bias too.
    resting = np.tile(matrix_log(np.eye(filters), np.eye(filters)).ravel(), bands).astype(np.float32)
    kernel = teacher.weights.reshape(classes, size).T if teacher else np.zeros((size, classes))
    bias = resting @ kernel + (teacher.bias if teacher else 0)
    return layers.Dense(
        classes,
        kernel_initializer=keras.initializers.Identity(),
        bias_initializer=lambda shape, dtype: bias.astype(np.float32),
    )(_Taught(kernel)(x - resting))
