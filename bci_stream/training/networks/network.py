"""A Keras network with its input scaling: run it, save its weights, export it."""

import logging
from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf
import tf2onnx
from onnx import ModelProto

from bci_stream.adaptation.graph import INPUT, OPSET
from bci_stream.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.model.info import Preprocessing
from bci_stream.training.networks.keras_learner import KerasLearner, Tensor

# Train on the CPU: recurrent layers built for a GPU (cuDNN) do not export, and these networks are small.
tf.config.set_visible_devices([], "GPU")
tf.config.experimental.enable_op_determinism()
# Both libraries log harmless warnings (retracing, dropout's unused state). `export_model` checks the export.
for name in ("tensorflow", "tf2onnx"):
    logging.getLogger(name).setLevel(logging.CRITICAL)


class Network:
    def __init__(
        self, settings: KerasLearner, inputs: Floats, classes: int, preprocessing: Preprocessing, seed: int
    ) -> None:
        """`inputs` (n, ...) give the network its shape and its input scaling."""
        keras.backend.clear_session(free_memory=False)
        keras.utils.set_random_seed(seed)
        self.mean, self.sd = _statistics(inputs, settings.standardise)
        self._standardised = settings.standardise != "none"
        entry = keras.Input(inputs.shape[1:])
        self.model = keras.Model(entry, settings.build(entry, classes, preprocessing))
        self.input_spec = tf.TensorSpec((None, *inputs.shape[1:]), tf.float32, name=INPUT)
        self._infer = tf.function(self.logits, input_signature=[self.input_spec], autograph=False)

    def logits(self, inputs: Tensor) -> Tensor:
        return after_vote(self.model(self.scaled(inputs), training=False))

    def scaled(self, inputs: Tensor) -> Tensor:
        return (inputs - self.mean) / self.sd if self._standardised else inputs

    def scores(self, inputs: Floats) -> Floats:
        """(n, ...) to logits (n, classes)."""
        return np.concatenate([self._infer(inputs[i : i + 256]) for i in range(0, len(inputs), 256)])

    def set_dropout(self, rate: float) -> None:
        """Sets the rate of each dropout layer that is in use. Call before the network first runs."""
        layers = [each for each in self.model.layers if isinstance(each, keras.layers.Dropout) and each.rate]
        if not layers:
            logging.getLogger(__name__).warning("This network has no dropout layer for --dropout to change.")
        for layer in layers:
            layer.rate = rate

    def get_weights(self) -> list[Floats]:
        return [self.mean, self.sd, *self.model.get_weights()]

    def set_weights(self, weights: Sequence[Floats]) -> None:
        """Call before the network first runs: the scaling is compiled in."""
        if [array.shape for array in weights] != [array.shape for array in self.get_weights()]:
            raise InputError(
                "The model's weights do not fit its recipe's layers in this version. Train without --from."
            )
        self.mean, self.sd = weights[:2]
        self.model.set_weights(weights[2:])

    def export(self) -> ModelProto:
        proto: ModelProto = tf2onnx.convert.from_function(self._infer, [self.input_spec], opset=OPSET)[0]
        proto.graph.doc_string = ""
        return proto


def after_vote(logits: Tensor) -> Tensor:
    """(batch, classes). From (batch, voters, classes), the logarithm of the voters' mean probability."""
    if len(logits.shape) == 2:
        return logits
    return tf.math.log(tf.reduce_mean(tf.nn.softmax(logits), axis=1) + 1e-6)


def _statistics(inputs: Floats, standardise: str) -> tuple[Floats, Floats]:
    if standardise == "none":
        return np.zeros(1, np.float32), np.ones(1, np.float32)
    columns = inputs.reshape(-1, inputs.shape[-1] if standardise == "last axis" else 1)
    mean, sd = columns.mean(0, dtype=np.float64), columns.std(0, dtype=np.float64)
    return mean.astype(np.float32), np.where(sd > 1e-6, sd, 1).astype(np.float32)
