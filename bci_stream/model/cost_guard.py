"""Refuses a model that takes too long or too much memory, before this process pays for it.

ONNX Runtime cannot be interrupted, even by Ctrl-C. So a model is first tried in a process that can be
stopped, unless its shapes alone show that it is cheap.
"""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bci_stream.errors import InputError

MAX_PROCESSOR_S, MAX_WAIT_S = 5, 40
MAX_MEMORY_BYTES = 700 * 10**6  # both limits grow with the size of the file
_CHEAP_VALUES, _CHEAP_PRODUCTS = 2 * 10**7, 2 * 10**9
# Operators whose work is in proportion to the values that they read and write.
_LINEAR = """
Abs Add BatchNormalization Cast Clip Concat Constant Div Elu Exp Flatten Gather Identity Log Max Min Mul Neg
Pad Pow ReduceMax ReduceMean ReduceSum Relu Reshape Sigmoid Slice Softmax Sqrt Squeeze Sub Sum Tanh
Transpose Unsqueeze
"""
_REFUSED = 3  # the trial process's exit code for an InputError


def is_plainly_cheap(proto: Any) -> bool:
    """Whether one window provably needs few values and few multiplications. It changes `proto`."""
    import onnx

    graph = proto.graph
    del graph.value_info[:]  # the shapes that the file states cannot be trusted
    for output in graph.output:
        output.ClearField("type")
    for dimension in graph.input[0].type.tensor_type.shape.dim[:1] if graph.input else []:
        dimension.dim_value = 1
    known = {*_LINEAR.split(), "Conv", "MatMul", "Gemm"}
    if len(graph.node) > 1000 or graph.sparse_initializer or any(n.op_type not in known for n in graph.node):
        return False
    try:
        graph = onnx.shape_inference.infer_shapes(proto.SerializeToString(), strict_mode=True).graph
        shapes = {
            each.name: [d.dim_value if d.dim_value > 0 else math.inf for d in each.type.tensor_type.shape.dim]
            for each in (*graph.input, *graph.value_info, *graph.output)
            if each.type.tensor_type.HasField("shape")
        } | {tensor.name: list(tensor.dims) for tensor in graph.initializer}
        values = sum(math.prod(shapes[name]) for n in graph.node for name in (*n.input, *n.output) if name)
        products = sum(_products(node, shapes) for node in graph.node)
    except Exception:  # a shape is unknown, or onnx raised one of its errors, which share no base class
        return False
    return bool(values <= _CHEAP_VALUES and products <= _CHEAP_PRODUCTS)


def _products(node: Any, shapes: dict[str, list[float]]) -> float:
    if node.op_type not in ("Conv", "MatMul", "Gemm"):
        return 0
    first, second = shapes[node.input[0]], shapes[node.input[1]]
    terms = {"Conv": math.prod(second[1:]), "MatMul": first[-1], "Gemm": max(first)}[node.op_type]
    # A convolution may unfold its input into as many values as it has products, so it counts for more.
    return math.prod(shapes[node.output[0]]) * terms * (20 if node.op_type == "Conv" else 1)


def try_within_limits(name: str, function: Callable[..., object], *arguments: object) -> None:
    """Call `function` in another process, and raise InputError if it does so or passes a limit."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((function, arguments)),
            capture_output=True,
            env=environment,
            timeout=MAX_WAIT_S,
        )
    except subprocess.TimeoutExpired:
        trial = None
    if trial and trial.returncode == _REFUSED:
        raise InputError(trial.stdout.decode(errors="replace"))
    if not trial or trial.returncode:
        raise InputError(
            f"{name} passes the limit of {MAX_PROCESSOR_S} s or {MAX_MEMORY_BYTES // 10**6} MB for one "
            "window, so it could not decode live. Use a smaller model."
        )


def _run_in_child() -> None:
    request = sys.stdin.buffer.read()
    function, arguments = pickle.loads(request)
    if sys.platform != "win32":  # there, only the wait is limited
        import resource

        seconds = math.ceil(sum(os.times()[:2]) + MAX_PROCESSOR_S + len(request) / 10**7)
        limits = {resource.RLIMIT_CPU: seconds, resource.RLIMIT_DATA: MAX_MEMORY_BYTES + 6 * len(request)}
        for kind, limit in limits.items():
            with suppress(ValueError, OSError):  # a lower limit is in force already
                resource.setrlimit(kind, (limit, limit))
    try:
        function(*arguments)
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _run_in_child()
