"""Reads a user's ONNX file into one self-contained graph with one input."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import onnx
from onnx import ModelProto, NodeProto, TensorProto, inliner, version_converter

from bci_stream.errors import InputError
from bci_stream.files import check_readable, listing, printable
from bci_stream.model.graph_guard import check_self_contained
from bci_stream.model.model import MAX_BYTES, METADATA_KEY

OLDEST_OPSET = 13  # the operators that we put around a network, and those that calibration adds, need this
_MOST_INLINED_NODES, _MOST_INLINED_BYTES = 10**5, 10**8
_FLOAT_TYPES = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_SHAPE_ONLY_OPERATORS = ("Identity", "Reshape", "Squeeze", "Unsqueeze", "Flatten", "Cast")
_EXPORT = (
    'From Keras: model.export("net.onnx", format="onnx"). '
    'From PyTorch: torch.onnx.export(model.eval(), (example,), "net.onnx").'
)


@dataclass(frozen=True)
class SourceNetwork:
    name: str
    proto: ModelProto
    input: onnx.ValueInfoProto

    @property
    def shape(self) -> tuple[int | None, ...]:
        """The input's shape; None where any size will do."""
        return tuple(
            dim.dim_value if dim.dim_value > 0 else None for dim in self.input.type.tensor_type.shape.dim
        )

    @property
    def last_operator(self) -> str:
        """The operator that computes the first output's values, such as Softmax."""
        producers = {name: node for node in self.proto.graph.node for name in node.output}
        node = producers.get(self.proto.graph.output[0].name)
        while node and node.op_type in _SHAPE_ONLY_OPERATORS:
            node = producers.get(node.input[0])
        return node.op_type if node else ""


def read_network(path: Path) -> SourceNetwork:
    proto = _load(path)
    if any(entry.key == METADATA_KEY for entry in proto.metadata_props):
        raise InputError(
            f"{path} is a bci-stream model already. Use it as it is: `bci-stream run --model FILE`."
        )
    _check_inlined_size(path, proto)
    try:
        proto = inliner.inline_local_functions(proto) if proto.functions else proto
        if next(each.version for each in proto.opset_import if each.domain in ("", "ai.onnx")) < OLDEST_OPSET:
            proto = version_converter.convert_version(proto, OLDEST_OPSET)
    except Exception as error:  # onnx's errors share no base class
        raise InputError(
            f"{path} cannot be brought up to ONNX opset {OLDEST_OPSET}. Export it with a later opset."
        ) from error
    check_self_contained(proto.SerializeToString(), str(path))

    weights = {tensor.name for tensor in proto.graph.initializer}  # older exporters list these as inputs too
    inputs = [each for each in proto.graph.input if each.name not in weights]
    if len(inputs) != 1:
        raise InputError(
            f"{path} takes {len(inputs)} inputs ({listing(each.name for each in inputs)}). "
            "Export it with one: the window of EEG."
        )
    if inputs[0].type.tensor_type.elem_type not in _FLOAT_TYPES:
        raise InputError(f"{path} does not take floating-point numbers. Export it with a float32 input.")
    return SourceNetwork(str(path), proto, inputs[0])


def _check_inlined_size(path: Path, proto: ModelProto) -> None:
    """Functions that each call the next twice make millions of operators from a few kilobytes."""
    functions = {(each.domain, each.name, each.overload): each for each in proto.functions}
    nodes_left, bytes_left = _MOST_INLINED_NODES, _MOST_INLINED_BYTES + proto.ByteSize()
    waiting: list[Iterable[NodeProto]] = [proto.graph.node] if functions else []
    while waiting:
        for node in waiting.pop():
            nodes_left -= 1
            waiting += [each.g.node for each in node.attribute if each.HasField("g")]
            function = functions.get((node.domain, node.op_type, node.overload))
            if function is not None:
                bytes_left -= function.ByteSize()
                waiting.append(function.node)
            if nodes_left < 0 or bytes_left < 0:
                raise InputError(
                    f"{path} has functions that expand to over {_MOST_INLINED_NODES:,} operators or "
                    f"{_MOST_INLINED_BYTES // 10**6} MB. Export a smaller network, without functions."
                )


def _load(path: Path) -> ModelProto:
    check_readable(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the 1 GB that a model may be. Export a smaller network.")
    try:
        proto = onnx.load_model_from_string(path.read_bytes())
    except Exception:  # the class depends on which protobuf is installed
        proto = ModelProto()
    if not (proto.graph.node and proto.graph.output):
        raise InputError(
            f"{path} is not an ONNX file, or is cut short. Export the network as ONNX. {_EXPORT}"
        )
    try:
        # PyTorch writes the weights to a second file. onnx reads only files inside the folder given.
        onnx.load_external_data_for_model(proto, str(path.resolve().parent))
    except Exception as error:
        raise InputError(
            f"{path} keeps its weights in another file, which cannot be read ({printable(str(error), 200)}). "
            "Put that file in the same folder, or export again with external_data=False."
        ) from error
    return proto
