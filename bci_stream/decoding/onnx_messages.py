"""ONNX's protobuf classes, without the rest of its package.

`import onnx` takes most of a second, nearly all of it for number types that serving has no use for.
"""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any


@cache
def onnx_messages() -> Any:
    """A module with `ModelProto`, `TensorProto` and the others."""
    package = None if "onnx" in sys.modules else find_spec("onnx")
    spec = package and PathFinder.find_spec("onnx.onnx_ml_pb2", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        import onnx

        return onnx
    spec.loader.exec_module(module := module_from_spec(spec))
    return module
