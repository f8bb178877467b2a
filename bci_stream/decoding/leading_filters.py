"""Takes a graph's leading spatial filters out of it, so that a sample is filtered once, as it arrives.

Left in the graph, they would filter the whole window again for every prediction.
"""

from typing import Any

from bci_stream.arrays import Floats

FEWEST_CHANNELS = 32  # with fewer, the gain does not repay the second that importing `onnx` takes


def take_leading_filters(proto: Any, input_shape: tuple[int, int, int]) -> tuple[Floats, ...]:
    """Gives each set, (bands, channels, sources), and makes `windows @ filters` an input of `proto`.

    Gives none, and changes nothing, if anything but such a product reads the windows.
    """
    from onnx import TensorProto, helper, numpy_helper

    graph, (bands, samples, channels) = proto.graph, input_shape
    if len(graph.input) != 1 or any(each.HasField("g") for node in graph.node for each in node.attribute):
        return ()
    constants = {each.name: each for each in graph.initializer}
    windows, readers, filters = {graph.input[0].name}, [], {}
    for index, node in enumerate(graph.node):
        if windows.isdisjoint(node.input):
            continue
        readers.append(index)
        weights = constants.get(node.input[-1])
        if node.op_type == "Identity":
            windows.add(node.output[0])
        elif node.op_type == "MatMul" and weights and weights.dims[:-1] == [bands, channels]:
            filters[node.output[0]] = numpy_helper.to_array(weights)
        else:
            return ()
    if not 0 < sum(each.shape[-1] for each in filters.values()) <= channels:
        return ()

    for index in reversed(readers):
        del graph.node[index]
    del graph.value_info[:], graph.input[:]
    for name, each in filters.items():
        shape: list[str | int] = ["n", bands, samples, each.shape[-1]]
        graph.input.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, shape))
    return tuple(filters.values())
