"""Writes a linear model as ONNX: alone, or added to the graph of another model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from onnx import ModelProto, TensorProto, ValueInfoProto, compose, helper, numpy_helper

from bci_stream.adaptation.linear_model import Head, LinearModel, TangentSpace
from bci_stream.adaptation.temperature import Temperature
from bci_stream.arrays import Floats
from bci_stream.dsp.covariance import LOG_RANGE, LOG_TERMS, matrix_log
from bci_stream.model.info import Preprocessing
from bci_stream.model.model import ACTIVITY, TRIAL

INPUT = "inputs"
OPSET = 17
IR_VERSION = 8
PROBABILITY_FLOOR = 1e-3  # bounds a base model's logits, so that the added model can still outvote it
# Fixed names in the graph, so that a linear model that is added later can reuse the same values.
_FILTERS, _TERMS = "tangent_filters", "tangent_terms"


def append_temperature(proto: ModelProto, temperature: Temperature, classes: int) -> ModelProto:
    """Appends the operators of `temperature.apply` to the graph's first output."""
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


class Base(NamedTuple):
    """A finished model to add to, and the weights on its outputs."""

    proto: ModelProto
    logits_weight: float
    activity_weight: float = 1.0


def base_logits(probabilities: Floats) -> Floats:
    """What `Base.logits_weight` multiplies."""
    logits: Floats = np.log(probabilities + PROBABILITY_FLOOR)
    return logits


def linear_graph(model: LinearModel, preprocessing: Preprocessing, base: Base | None = None) -> ModelProto:
    """A graph whose first output is logits. A base's graph is changed in place, and loses its metadata."""
    proto = _empty_graph(preprocessing) if base is None else base.proto
    del proto.metadata_props[:]  # stored network weights would no longer be the whole model
    graph = _Graph(proto)
    samples = preprocessing.input_shape[1] // model.space.segments
    terms = graph.tangent_terms(model.space, samples)
    old = {name: graph.renamed(name) for name in (ACTIVITY, TRIAL) if name in graph.output_names()[1:]}
    weights = {ACTIVITY: base.activity_weight, TRIAL: base.logits_weight} if base else {}

    logits = graph.node("Gemm", terms, *_on_terms(model.logits, model.space), transB=1)
    if base and base.logits_weight:
        given = graph.node("Log", graph.node("Add", proto.graph.output[0].name, PROBABILITY_FLOOR))
        logits = graph.node("Add", logits, graph.node("Mul", given, base.logits_weight))
    outputs = {logits: len(model.logits.bias)}
    for name, head in ((ACTIVITY, model.activity), (TRIAL, model.trial)):
        if head and name in old:
            own = graph.node("Gemm", terms, *_on_terms(head, model.space), transB=1)
            graph.node("Add", own, graph.node("Mul", old[name], weights[name]), named=name)
        elif head:
            graph.node("Gemm", terms, *_on_terms(head, model.space), named=name, transB=1)
        elif name in old:
            graph.node("Mul", old[name], weights[name], named=name)
        else:
            continue
        outputs[name] = 1 if name == ACTIVITY else 2 * outputs[logits]
    del proto.graph.output[:]
    proto.graph.output.extend(_floats(name, ["n", width]) for name, width in outputs.items())
    return proto


def add_network(proto: ModelProto, network: ModelProto, weight: float) -> ModelProto:
    """Makes the logits of `proto` a weighted mean of those logits and the network's, in place."""
    graph = _Graph(proto)
    theirs = compose.add_prefix(network, f"network{len(proto.graph.node)}_").graph
    graph.node("Identity", proto.graph.input[0].name, named=theirs.input[0].name)
    proto.graph.node.extend(theirs.node)
    proto.graph.initializer.extend(theirs.initializer)
    ours = graph.node("Mul", proto.graph.output[0].name, 1 - weight)
    proto.graph.output[0].name = graph.node("Add", ours, graph.node("Mul", theirs.output[0].name, weight))
    return proto


class _Graph:
    """Appends operators that mean the same in every opset from 13 on, as an imported network may have any."""

    def __init__(self, proto: ModelProto) -> None:
        self._graph = proto.graph

    def output_names(self) -> list[str]:
        return [output.name for output in self._graph.output]

    def node(self, operator: str, *operands: str | ArrayLike, named: str = "", **attributes: Any) -> str:
        """Adds a node and returns its output's name. An operand is an earlier output's name or a constant."""
        name = f"linear_{len(self._graph.node)}"
        sources = [
            item if isinstance(item, str) else self._constant(f"{name}_{index}", item)
            for index, item in enumerate(operands)
        ]
        self._graph.node.append(helper.make_node(operator, sources, [named or name], name, **attributes))
        return named or name

    def renamed(self, old: str) -> str:
        """Gives a value a new name, which is returned, so that a new output can take the old name."""
        new = f"{old}_{len(self._graph.node)}"
        for node in self._graph.node:
            for names in (node.input, node.output):
                names[:] = [new if name == old else name for name in names]
        for value in (*self._graph.output, *self._graph.initializer):
            value.name = new if value.name == old else value.name
        return new

    def tangent_terms(self, space: TangentSpace, samples: int) -> str:
        """The two parts of `matrix_log` that depend on the signal, by band, then segment: (n, terms)."""
        stored = [each for each in self._graph.initializer if each.name == _FILTERS]
        filters = (space.filters / math.sqrt(samples)).astype(np.float32)
        if stored:
            theirs = numpy_helper.to_array(stored[0])
            if theirs.shape == filters.shape and np.allclose(theirs, filters, atol=1e-6):
                return _TERMS
            self.renamed(_FILTERS)
            self.renamed(_TERMS)
        count, node = filters.shape[-1], self.node
        sources = node("MatMul", self._graph.input[0].name, self._constant(_FILTERS, filters))
        segments = node("Reshape", sources, [0, len(filters) * space.segments, samples, count])
        matrices = node("MatMul", node("Transpose", segments, perm=[0, 1, 3, 2]), segments)
        squared_norm = node("ReduceSum", node("Mul", matrices, matrices), [2, 3])
        scale = node("Sqrt", node("Add", squared_norm, LOG_RANGE**2))
        powers = [node("Sub", np.eye(count), node("Div", matrices, scale))]
        for _ in range(LOG_TERMS - 1):
            powers.append(node("MatMul", powers[-1], powers[-1]))
        parts = node("Flatten", node("Sum", *powers)), node("Flatten", node("Log", scale))
        return node("Concat", *parts, named=_TERMS, axis=1)

    def _constant(self, name: str, item: ArrayLike) -> str:
        value = np.asarray(item)
        typed = value.astype(np.int64 if value.dtype.kind == "i" and value.ndim else np.float32)
        self._graph.initializer.append(numpy_helper.from_array(typed, name))
        return name


def _on_terms(head: Head, space: TangentSpace) -> tuple[Floats, Floats]:
    """The head's (outputs, terms) and bias, with the constants of `matrix_log` folded in."""
    matrices = space.matrices(head.weights.astype(float)).swapaxes(1, 2)
    traces = np.einsum("obsii->obs", matrices).reshape(len(matrices), -1)
    at_rest = matrix_log(np.eye(matrices.shape[-1]))[0, 0]
    weights = np.hstack([-math.log(2) * matrices.reshape(len(matrices), -1), traces])
    return weights, head.bias - (math.log(LOG_RANGE) + at_rest) * traces.sum(axis=1)


def _empty_graph(preprocessing: Preprocessing) -> ModelProto:
    graph = helper.make_graph([], "linear", [_floats(INPUT, ["n", *preprocessing.input_shape])], [])
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)


def _floats(name: str, shape: Sequence[str | int]) -> ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
