"""The ONNX operators that go before and after an imported network."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from onnx import GraphProto, ModelProto, TensorProto, helper, numpy_helper

from bci_stream.model.info import Preprocessing
from bci_stream.training.importing.axes import BATCH, WINDOW_AXES, Axes, window_sizes
from bci_stream.training.importing.source import SourceNetwork

Scale: TypeAlias = Literal["microvolts", "millivolts", "volts", "standardised"]
OutputKind: TypeAlias = Literal["logits", "probabilities"]

_PER_MICROVOLT = {"microvolts": 1.0, "millivolts": 1e-3, "volts": 1e-6}
_PREFIX = "bci_stream/"  # keeps our names apart from the network's
WINDOWS = f"{_PREFIX}windows"
_TINY = 1e-12
_OLDEST_IR_VERSION = 7


def wrap_network(
    network: SourceNetwork, preprocessing: Preprocessing, axes: Axes, scale: Scale
) -> ModelProto:
    """From windows (n, bands, samples, channels) in microvolts to the network's own outputs, (n, outputs).

    A Scan gives the network one window at a time. Exporters often fix the batch size, in the input's shape
    or only in a Reshape inside, whereas calibration and evaluation send many windows at once.
    """
    sizes = window_sizes(preprocessing)
    windows = helper.make_tensor_value_info(WINDOWS, TensorProto.FLOAT, ["n", *sizes.values()])
    graph = helper.make_graph([], "imported", [windows], [])
    body = _one_window_graph(network, sizes, axes)
    outputs = _add(graph, "Scan", _scaled(graph, sizes["samples"], scale), body=body, num_scan_inputs=1)
    graph.output.append(helper.make_tensor_value_info(outputs, TensorProto.FLOAT, ["n", "outputs"]))
    ir_version = max(network.proto.ir_version, _OLDEST_IR_VERSION)
    return helper.make_model(graph, opset_imports=network.proto.opset_import, ir_version=ir_version)


def append_softmax(proto: ModelProto, kind: OutputKind, outputs: int, order: Sequence[int]) -> ModelProto:
    """Turns the outputs into class probabilities, in place. `order` gives each class's index among them."""
    graph = proto.graph
    scores = graph.output[0].name
    if outputs == 1:  # a binary network scores only its second class
        first = _add(graph, "Mul", scores, 0.0) if kind == "logits" else _add(graph, "Sub", 1.0, scores)
        scores = _add(graph, "Concat", first, scores, axis=1)
    if kind == "probabilities":  # the softmax then also normalises independent sigmoids
        scores = _add(graph, "Log", _add(graph, "Max", scores, _TINY))
    probabilities = _add(graph, "Softmax", _add(graph, "Gather", scores, list(order), axis=1), axis=-1)
    graph.output[0].CopyFrom(
        helper.make_tensor_value_info(probabilities, TensorProto.FLOAT, ["n", len(order)])
    )
    return proto


def _scaled(graph: GraphProto, samples: int, scale: Scale) -> str:
    if scale != "standardised":
        return _add(graph, "Mul", WINDOWS, _PER_MICROVOLT[scale])

    def mean_over_time(values: str) -> str:
        # Not ReduceMean, whose arguments changed in opset 18: the network decides the opset.
        total = _add(graph, "ReduceSum", values, [WINDOW_AXES.index("samples") + 1])
        return _add(graph, "Div", total, float(samples))

    centred = _add(graph, "Sub", WINDOWS, mean_over_time(WINDOWS))
    variance = mean_over_time(_add(graph, "Mul", centred, centred))
    return _add(graph, "Div", centred, _add(graph, "Sqrt", _add(graph, "Add", variance, _TINY)))


def _one_window_graph(network: SourceNetwork, sizes: dict[str, int], axes: Axes) -> GraphProto:
    """From one window (bands, samples, channels) to the network's outputs for it, (outputs,)."""
    window = helper.make_tensor_value_info(f"{_PREFIX}window", TensorProto.FLOAT, list(sizes.values()))
    graph, original = helper.make_graph([], "one_window", [window], []), network.proto.graph
    order = sorted(range(len(WINDOW_AXES)), key=lambda axis: (*axes, *WINDOW_AXES).index(WINDOW_AXES[axis]))
    batch = 1
    if network.shape and BATCH in axes:
        batch = network.shape[axes.index(BATCH)] or 1

    values = _add(graph, "Transpose", window.name, perm=order)
    values = _add(graph, "Reshape", values, [sizes.get(name, 1) for name in axes])
    if batch > 1:  # a fixed batch is filled with copies of the window
        values = _add(graph, "Tile", values, [batch if name == BATCH else 1 for name in axes])
    element_type = network.input.type.tensor_type.elem_type
    graph.node.append(helper.make_node("Cast", [values], [network.input.name], to=element_type))

    graph.node.extend(original.node)
    graph.initializer.extend(original.initializer)
    graph.sparse_initializer.extend(original.sparse_initializer)

    values = _add(graph, "Cast", original.output[0].name, to=TensorProto.FLOAT)
    values = _add(graph, "Gather", _add(graph, "Reshape", values, [batch, -1]), 0, axis=0)
    graph.output.append(helper.make_tensor_value_info(values, TensorProto.FLOAT, ["outputs"]))
    return graph


def _add(graph: GraphProto, operator: str, *operands: str | float | list[int], **attributes: Any) -> str:
    """Appends a node, and returns its output's name. An operand is a value's name, or a constant."""
    name = f"{_PREFIX}{graph.name}/{len(graph.node)}"
    inputs = [item if isinstance(item, str) else f"{name}/{place}" for place, item in enumerate(operands)]
    for input_name, item in zip(inputs, operands, strict=True):
        if not isinstance(item, str):
            constant = np.asarray(item, np.float32 if isinstance(item, float) else np.int64)
            graph.initializer.append(numpy_helper.from_array(constant, input_name))
    graph.node.append(helper.make_node(operator, inputs, [name], name, **attributes))
    return name
