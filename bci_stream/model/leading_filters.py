"""Takes a graph's leading spatial filters out of it, so that a sample is filtered once, as it arrives.

Left in the graph, they would filter the whole window again for every prediction.
"""

import math
from typing import Any

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.model.graph_guard import onnx_messages


def take_leading_filters(proto: Any, input_shape: tuple[int, int, int]) -> tuple[Floats, ...]:
    """Gives each set, (bands, channels, sources), and makes `windows @ filters` an input of `proto`.

    Gives none, and changes nothing, if anything but such a product reads the windows.
    """
    graph, (bands, samples, channels) = proto.graph, input_shape
    if len(graph.input) != 1 or any(each.HasField("g") for node in graph.node for each in node.attribute):
        return ()
    constants = {each.name: each for each in graph.initializer if _is_plain_float32(each)}
    windows, readers, filters = {graph.input[0].name}, [], {}
    for index, node in enumerate(graph.node):
        if windows.isdisjoint(node.input):
            continue
        readers.append(index)
        weights = constants.get(node.input[-1])
        if node.op_type == "Identity":
            windows.update(node.output)
        elif node.op_type == "MatMul" and node.output and weights and weights.dims[:-1] == [bands, channels]:
            filters[node.output[0]] = np.frombuffer(weights.raw_data, "<f4").reshape(weights.dims)
        else:
            return ()
    if any(each.name in windows for each in graph.output):
        return ()
    if not 0 < sum(each.shape[-1] for each in filters.values()) <= channels:
        return ()

    for index in reversed(readers):
        del graph.node[index]
    del graph.value_info[:], graph.input[:]
    for name, each in filters.items():
        tensor = graph.input.add(name=name).type.tensor_type
        tensor.elem_type = onnx_messages().TensorProto.FLOAT
        tensor.shape.dim.add(dim_param="n")
        for size in (bands, samples, each.shape[-1]):
            tensor.shape.dim.add(dim_value=size)
    return tuple(filters.values())


def _is_plain_float32(tensor: Any) -> bool:
    whole = min(tensor.dims, default=0) > 0 and len(tensor.raw_data) == 4 * math.prod(tensor.dims)
    return bool(tensor.data_type == tensor.FLOAT and whole)
