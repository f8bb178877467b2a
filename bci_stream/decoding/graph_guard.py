"""Refuses ONNX files that point outside themselves."""

from collections.abc import Iterator
from typing import Any

from bci_stream.errors import InputError

# Other domains hold operators that load libraries or compiled graphs from a path.
STANDARD_DOMAINS = {"", "ai.onnx", "ai.onnx.ml"}


def check_self_contained(content: bytes, name: str) -> None:
    import onnx

    try:
        proto = onnx.load_model_from_string(content)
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
        if isinstance(part, onnx.NodeProto) and part.domain not in STANDARD_DOMAINS:
            raise InputError(
                f"{name} uses the operator {part.op_type!r} from {part.domain!r}. "
                "Export it with standard ONNX operators only."
            )


def _parts(message: Any) -> Iterator[Any]:
    """Every message at any depth: tensors also hide in attributes, subgraphs and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for child in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(child)
