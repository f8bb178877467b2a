"""Writes a person's evidence into a model's ONNX graph, beside the network that is there."""

import math

import numpy as np
from numpy.typing import ArrayLike
from onnx import ModelProto, helper, numpy_helper

from bci_stream.learning.export import append_probabilities
from bci_stream.learning.linear.tangent import LOG_RANGE, LOG_TERMS, LinearModel
from bci_stream.learning.networks.stored_weights import KEY as STORED_WEIGHTS
from bci_stream.learning.temperature import Temperature

PROBABILITY_FLOOR = 1e-3  # a model that is sure can still be outvoted


def add_linear_model(
    proto: ModelProto, evidence: LinearModel, network_weight: float, temperature: Temperature
) -> ModelProto:
    """Makes the output the probabilities of network_weight × log(old output) + evidence, in place."""
    graph = proto.graph
    prefix = f"personal{len(graph.node)}"

    def node(operator: str, *operands: str | ArrayLike, **attributes: int | list[int]) -> str:
        name = f"{prefix}_{len(graph.node)}"
        sources = [
            item if isinstance(item, str) else f"{name}_{index}" for index, item in enumerate(operands)
        ]
        for source, item in zip(sources, operands, strict=True):
            if not isinstance(item, str):
                value = np.asarray(item)
                typed = value.astype(np.int64 if value.dtype.kind == "i" else np.float32)
                graph.initializer.append(numpy_helper.from_array(typed, source))
        graph.node.append(helper.make_node(operator, sources, [name], name, None, None, None, **attributes))
        return name

    samples = graph.input[0].type.tensor_type.shape.dim[2].dim_value
    identity = np.eye(evidence.filters.shape[-1])
    sources = node("MatMul", graph.input[0].name, evidence.filters / math.sqrt(samples))
    covariances = node("MatMul", node("Transpose", sources, perm=[0, 1, 3, 2]), sources)

    # `tangent.matrix_log`, step by step.
    squares = node("ReduceSum", node("Mul", covariances, covariances), [2, 3])
    scale = node("Sqrt", node("Add", squares, LOG_RANGE**2))
    total = power = node("Sub", identity, node("Div", covariances, scale))
    for _ in range(LOG_TERMS - 1):
        power = node("MatMul", power, power)
        total = node("Add", total, power)
    diagonal = node("Mul", node("Log", node("Div", scale, LOG_RANGE)), identity)
    logarithms = node("Flatten", node("Sub", diagonal, node("Mul", total, math.log(2))))

    weights = evidence.weights.reshape(len(evidence.bias), -1)
    personal = node("Gemm", logarithms, weights, evidence.bias, transB=1)
    network = node("Mul", node("Log", node("Add", graph.output[0].name, PROBABILITY_FLOOR)), network_weight)
    graph.output[0].name = node("Add", personal, network)

    # Fine-tuning from the old weights would silently drop the calibration.
    kept = {entry.key: entry.value for entry in proto.metadata_props if entry.key != STORED_WEIGHTS}
    helper.set_model_props(proto, kept)
    return append_probabilities(proto, temperature, len(evidence.bias))
