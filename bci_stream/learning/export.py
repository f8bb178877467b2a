"""Finishing an exported graph, and proving that it still is the model that was trained."""

import math

import numpy as np
from numpy.typing import ArrayLike
from onnx import ModelProto, helper, numpy_helper

from bci_stream.arrays import Floats
from bci_stream.decoding.info import ModelInfo
from bci_stream.decoding.model import Model, make_model
from bci_stream.errors import InputError
from bci_stream.learning.learner import Fitted
from bci_stream.learning.temperature import Temperature, softmax

INPUT = "inputs"
OPSET = 17
TOLERANCE = 1e-4  # in probability


def export_model(fitted: Fitted, temperature: Temperature, info: ModelInfo, inputs: Floats) -> Model:
    """The model, with its temperature folded in, once it has matched the original on `inputs` (n, ...)."""
    expected = softmax(temperature.apply(fitted.scores(inputs)))
    if not np.isfinite(expected).all():
        raise InputError(
            "Training failed: the model gives NaN or infinity, so it was not saved. "
            "Check the recordings, or change --seed."
        )
    proto = append_node(
        append_temperature(fitted.export(), temperature, len(info.classes)), "Softmax", axis=-1
    )
    helper.set_model_props(proto, dict(fitted.metadata))
    model = make_model(proto, info)
    difference = np.abs(model.probabilities(inputs) - expected).max()
    if not difference <= TOLERANCE:
        raise InputError(
            f"The ONNX export differs from the trained model by {difference:.2g}, "
            "so nothing was written. Upgrade tf2onnx, skl2onnx and onnxruntime, or try another recipe."
        )
    return model


def append_temperature(proto: ModelProto, temperature: Temperature, classes: int) -> ModelProto:
    """Does `temperature.apply` to the graph's first output."""
    if temperature.limit == math.inf:
        append_node(proto, "Mul", temperature.factor)
    else:
        append_node(proto, "MatMul", (np.eye(classes) - 1 / classes) * temperature.factor / temperature.limit)
        append_node(append_node(proto, "Tanh"), "Mul", temperature.limit)
    return proto


def append_node(proto: ModelProto, operator: str, *constants: ArrayLike, **attributes: int) -> ModelProto:
    """Passes the graph's first output through one more operator, which keeps its shape."""
    graph = proto.graph
    name = f"{operator.lower()}_{len(graph.node)}_appended"
    operands = [
        numpy_helper.from_array(np.asarray(value, np.float32), f"{name}_{number}")
        for number, value in enumerate(constants)
    ]
    graph.initializer.extend(operands)
    sources = [graph.output[0].name, *(operand.name for operand in operands)]
    graph.node.append(helper.make_node(operator, sources, [name], name, None, None, None, **attributes))
    graph.output[0].name = name
    return proto
