"""Parses an ONNX file, and refuses it if it points outside itself or the signal could decide its cost."""

import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

from bci_stream.errors import InputError

# Other domains hold operators that load libraries or compiled graphs from a path.
STANDARD_DOMAINS = {"", "ai.onnx", "ai.onnx.ml"}
# For each operator, the first of the inputs whose values set the size of its output.
_SIZE_INPUTS = {
    **dict.fromkeys(["ConstantOfShape", "Range", "NonZero", "Unique", "If"], 0),
    **dict.fromkeys(["BlackmanWindow", "HammingWindow", "HannWindow", "MelWeightMatrix"], 0),
    **dict.fromkeys(["Expand", "Tile", "Reshape", "Resize", "Upsample", "Slice", "Split", "TopK"], 1),
    **dict.fromkeys(["Compress", "DFT", "STFT", "Col2Im", "AffineGrid", "CenterCropPad", "Pad", "OneHot"], 1),
    "MaxUnpool": 2,
}
_DEEPEST_NESTING = 4


@cache
def onnx_messages() -> Any:
    """ONNX's protobuf classes, such as `ModelProto`, loaded without the rest of its package where possible.

    `import onnx` takes most of a second, nearly all of it for number types that serving does not use.
    """
    package = None if "onnx" in sys.modules else find_spec("onnx")
    spec = package and PathFinder.find_spec("onnx.onnx_ml_pb2", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        import onnx

        return onnx
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def check_self_contained(content: bytes, name: str) -> Any:
    """Returns the parsed model, or raises InputError with the reason to refuse it."""
    onnx = onnx_messages()
    try:
        proto = onnx.ModelProto.FromString(content)
    except Exception:  # the class depends on which protobuf is installed
        proto = onnx.ModelProto()
    if not proto.graph.node:
        raise InputError(
            f"{name} is not an ONNX model, or is damaged or cut short. "
            "Copy it again, or make one with `bci-stream train`."
        )
    for part in _parts(proto):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise InputError(
                f"{name} keeps weights in another file, which is never read. Export it as one file."
            )
        # Protobuf gives bytes in place of text that is not UTF-8.
        if isinstance(part, onnx.NodeProto) and bytes in map(type, (part.op_type, *part.output)):
            raise InputError(f"{name} is damaged: the names in its network cannot be read. Copy it again.")
        if isinstance(part, onnx.NodeProto) and part.domain not in STANDARD_DOMAINS:
            raise InputError(
                f"{name} uses the operator {part.op_type!r} from {part.domain!r}. "
                "Export it with standard ONNX operators only."
            )
    if any(function.domain in STANDARD_DOMAINS for function in proto.functions):
        raise InputError(f"{name} defines operators of its own. Export it with standard ONNX operators only.")
    weights = {tensor.name for tensor in proto.graph.initializer}
    _follow_signal(proto.graph, {each.name for each in proto.graph.input} - weights, name, depth=0)
    return proto


def _parts(message: Any) -> Iterator[Any]:
    """Every message at any depth: tensors also hide in attributes, subgraphs and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for child in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(child)


def _follow_signal(graph: Any, varying: set[str], name: str, depth: int) -> None:
    """Add to `varying` each value that depends on the signal, and refuse any that sets a size or a count.

    Only then does one trial window show what every window costs.
    """
    made_later = {output for node in graph.node for output in node.output} - {""}
    for node in graph.node:
        sizes = node.input[_SIZE_INPUTS.get(node.op_type, len(node.input)) :]
        sizes = node.input[:2] if node.op_type == "Loop" else sizes
        if varying.intersection(sizes) or depth > _DEEPEST_NESTING:
            raise _unbounded(name, node)
        if made_later.intersection(node.input):
            raise InputError(f"{name} is damaged: its operators are out of order. Export it again.")
        made_later.difference_update(node.output)
        bodies = [each.g for each in node.attribute if each.HasField("g")]
        is_random = node.op_type.startswith(("Random", "Bernoulli", "Multinomial"))
        reads_signal = node.op_type not in ("Shape", "Size") and varying.intersection(node.input)
        if bodies:
            for body in bodies:
                _follow_into(node, body, varying, name, depth + 1)
        elif is_random or reads_signal:
            varying.update(filter(None, node.output))


def _follow_into(node: Any, body: Any, varying: set[str], name: str, depth: int) -> None:
    """A loop's body gets (count, condition, state...) and gives (condition, state..., results...)."""
    is_loop = node.op_type == "Loop"
    inputs, outputs = [each.name for each in body.input], [each.name for each in body.output]
    varying.update(inner for inner, outer in zip(inputs, node.input, strict=False) if outer in varying)
    for _ in range(8):  # state feeds back, so what varies in one round may make more vary in the next
        before = len(varying)
        _follow_signal(body, varying, name, depth)
        fed_back = zip(inputs[is_loop:], outputs, strict=False)
        varying.update(inner for inner, result in fed_back if result in varying)
        if is_loop and varying.intersection(outputs[:1]):
            break
        if len(varying) == before:
            results = zip(node.output, outputs[is_loop:], strict=False)
            varying.update(outer for outer, inner in results if inner in varying)
            return
    raise _unbounded(name, node)


def _unbounded(name: str, node: Any) -> InputError:
    return InputError(
        f"{name} lets the signal's values decide how much work its operator {node.op_type!r} does, so it has "
        "no limit in time or memory. Export it with fixed sizes and loop counts."
    )
