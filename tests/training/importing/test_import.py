import json

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy.special import expit, softmax

from bci_stream import Decoder, InputError
from bci_stream.adaptation.calibration import calibrate
from bci_stream.evaluation.commands import score_commands
from bci_stream.evaluation.decoded import decode_run
from bci_stream.training.importing.axes import find_axes
from bci_stream.training.importing.importer import import_network, parse_classes, parse_preprocessing
from bci_stream.training.importing.source import read_network
from tests.evaluation.cases import simulated_run

pytestmark = pytest.mark.slow

CLASSES = ("left", "right")
SETTINGS = parse_preprocessing("C3,Cz,C4", 128, 2, ["8,30"], "none")
FLAGS = ("--channels", "C3,Cz,C4", "--rate", 128, "--window", 2, "--band", "8,30", "--classes", "left,right")
WINDOWS = np.random.default_rng(1).normal(0, 10, (5, 1, 256, 3)).astype(np.float32)
CHANNELS_FIRST = WINDOWS[:, 0].transpose(0, 2, 1)


def weights(outputs=2, inputs=768):
    return np.random.default_rng(0).normal(0, 0.003, (inputs, outputs))


def linear(inputs, outputs=2):
    """What `network` computes, before its last operator."""
    flat = inputs.reshape(len(inputs), -1)
    return flat @ weights(outputs, flat.shape[1])


@pytest.fixture
def network(tmp_path):
    """Writes a network with another weight for every input, so that any wrong order of axes shows."""

    def write(shape=(None, 3, 256), *, last="Identity", outputs=2, inputs=768, rows=-1, opset=17, **options):
        dtype = np.dtype(options.pop("dtype", np.float32))
        kind = helper.np_dtype_to_tensor_dtype(dtype)
        nodes = [
            helper.make_node("Reshape", ["x", "rows"], ["flat"]),
            helper.make_node("MatMul", ["flat", "weights"], ["scores"]),
            helper.make_node(last, ["scores"], ["last"]),
            helper.make_node("Identity", ["last"], ["y"]),
        ]
        constants = {"rows": np.array([rows, inputs]), "weights": weights(outputs, inputs).astype(dtype)}
        graph = helper.make_graph(
            nodes,
            "net",
            [helper.make_tensor_value_info(name, kind, shape) for name in options.pop("names", "x")],
            [helper.make_tensor_value_info("y", kind, [None, outputs])],
            [numpy_helper.from_array(value, name) for name, value in constants.items()],
        )
        proto = helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=8)
        onnx.save(proto, tmp_path / "net.onnx", **options)
        return tmp_path / "net.onnx"

    return write


def answers(path, classes=CLASSES, **options):
    return import_network(path, SETTINGS, classes, **options).model.classify(WINDOWS)


def close(values):
    return pytest.approx(values, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "inputs"),
    [
        ((None, 3, 256), CHANNELS_FIRST),
        ((None, 1, 3, 256), CHANNELS_FIRST),
        ((None, 3, 256, 1), CHANNELS_FIRST),
        ((None, 3, None), CHANNELS_FIRST),
        ((3, 256), CHANNELS_FIRST),
        ((3, 3, 256), CHANNELS_FIRST),
        ((32, 3, 256), CHANNELS_FIRST),
        ((1, 256, 3), WINDOWS),
        ((None, None, 3), WINDOWS),
        ((256, None, 3), WINDOWS),
    ],
)
def test_axes_and_batch_size_are_found_from_the_shape(network, shape, inputs):
    assert answers(network(shape)) == close(softmax(linear(inputs), axis=1))


@pytest.mark.parametrize(
    "export",
    [
        {"last": "Softmax"},
        {"last": "LogSoftmax"},
        {"rows": 1},
        {"dtype": np.float64},
        {"opset": 9},
        {"opset": 20},
        {"save_as_external_data": True, "location": "net.onnx.data"},
    ],
)
def test_every_kind_of_export_gives_the_same_probabilities(network, export):
    assert answers(network(**export)) == close(softmax(linear(CHANNELS_FIRST), axis=1))


@pytest.mark.parametrize("last", ["Identity", "Sigmoid"])
def test_a_single_output_is_the_second_class(network, last):
    right = expit(linear(CHANNELS_FIRST, 1))
    assert answers(network(last=last, outputs=1)) == close(np.hstack([1 - right, right]))


def test_classes_in_another_order_are_still_the_usual_task(network):
    model = import_network(network(), SETTINGS, parse_classes("Right, left")).model
    assert (model.info.task, model.info.classes) == ("left-right", CLASSES)
    assert model.classify(WINDOWS) == close(softmax(linear(CHANNELS_FIRST), axis=1)[:, ::-1])


def test_the_input_is_scaled_and_a_scale_that_silences_the_network_is_reported(network, caplog):
    z_scores = (CHANNELS_FIRST - CHANNELS_FIRST.mean(2, keepdims=True)) / CHANNELS_FIRST.std(2, keepdims=True)
    assert answers(network(), scale="standardised") == close(softmax(linear(z_scores), axis=1))
    assert not caplog.text
    left, right = answers(network(), scale="volts").T
    assert (left - right) * 2e6 == pytest.approx(linear(CHANNELS_FIRST) @ [1, -1], abs=0.3)
    assert "same answer for every test signal" in caplog.text


def test_an_ambiguous_shape_needs_the_flag(network):
    with pytest.raises(InputError, match="--axes batch,samples,channels or --axes batch,channels,samples"):
        find_axes((None, 3, 3), parse_preprocessing("C3,Cz,C4", 100, 0.03, ["8,30"], "none"))
    path = network((None, None, None))
    assert answers(path, axes="batch,channels,time") == close(softmax(linear(CHANNELS_FIRST), axis=1))
    assert answers(path, axes="batch,samples,channels") == close(softmax(linear(WINDOWS), axis=1))


def test_a_filter_bank_network_gets_each_band(network):
    settings = parse_preprocessing("C3,Cz,C4", 128, 2, ["8,13", "13-30"], "none")
    model = import_network(network((None, 3, 256, 2), inputs=1536), settings, CLASSES).model
    windows = np.concatenate([WINDOWS, WINDOWS[::-1]], axis=1)
    assert model.classify(windows) == close(softmax(linear(windows.transpose(0, 3, 2, 1)), axis=1))


@pytest.mark.parametrize(
    ("export", "options", "words"),
    [
        ({"shape": (None, 3, 257), "inputs": 771}, {}, "257 samples, give --window 2.00781"),
        ({"shape": (None, 8, 256), "inputs": 2048}, {}, "all its 8 channels"),
        ({"shape": (None, 768)}, {}, r"\(any, 768\), which does not fit 3 channels and 256 samples"),
        ({"shape": (None, 3, None), "inputs": 500}, {}, "does not run on a window of this shape"),
        ({}, {"axes": "batch,samples,channels"}, "Correct --axes"),
        ({}, {"axes": "batch,channels"}, "once each"),
        ({"outputs": 4}, {}, "4 output.* names 2"),
        ({}, {"output": "probabilities"}, "not probabilities"),
        ({"last": "Log"}, {}, "NaN"),
        ({"last": "RandomUniformLike"}, {}, "model.eval"),
        ({"names": "xh"}, {}, "takes 2 inputs"),
        ({"dtype": np.int32}, {}, "float32 input"),
    ],
)
def test_a_network_that_does_not_fit_is_refused(network, export, options, words):
    with pytest.raises(InputError, match=words):
        answers(network(**export), **options)


def test_weights_are_read_only_from_the_networks_own_folder(network, tmp_path):
    proto = onnx.load(network(save_as_external_data=True, location="weights"), load_external_data=False)
    (stored,) = (tensor for tensor in proto.graph.initializer if tensor.data_location == TensorProto.EXTERNAL)
    next(entry for entry in stored.external_data if entry.key == "location").value = "../weights"
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "net.onnx").write_bytes(proto.SerializeToString())
    with pytest.raises(InputError, match="weights in another file"):
        answers(tmp_path / "inner" / "net.onnx")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("C3,c3", 128, 2, ["8,30"]), "each channel once"),
        (("", 128, 2, ["8,30"]), "--channels"),
        (("C3", 50, 2, ["8,30"]), "needs a rate of 60 Hz"),
        (("C3", 128, 2, ["30,8"]), "LOW,HIGH"),
        (("C3", 128, -2, ["8,30"]), "--window"),
        (("C3", float("nan"), 2, ["8,30"]), "--rate"),
    ],
)
def test_bad_flags_are_named(flags, words):
    with pytest.raises(InputError, match=words):
        parse_preprocessing(*flags, "none")


@pytest.mark.parametrize("opset", [11, 20])
def test_an_imported_model_can_be_calibrated(network, opset):
    model = import_network(network((1, 3, 256), opset=opset), SETTINGS, CLASSES).model
    result = calibrate(model, [simulated_run(0, trials=20)])
    assert result.model.info.calibrated and result.after > result.before
    assert Decoder(result.model, rate_hz=256).push(np.random.default_rng(0).normal(0, 10, (600, 3)))[0].label


def test_calibration_teaches_an_imported_model_to_keep_still_in_idle_time(network):
    model = import_network(network((1, 3, 256)), SETTINGS, CLASSES).model
    model = calibrate(model, [simulated_run(0, trials=20)]).model
    assert model.info.idle_activity is not None
    commands = score_commands([decode_run(model, simulated_run(1, trials=30))])
    assert commands.hit_rate > 0.7 and commands.false_per_minute_at_rest < 3


def test_the_command_writes_an_ordinary_model_and_never_replaces_the_network(cli, network, tmp_path):
    path, out = network(last="Softmax"), tmp_path / "model.onnx"
    done = cli("import", path, *FLAGS, "--out", out)
    assert "batch,channels,samples (microvolts), and the output as probabilities" in done.stdout
    described = json.loads(cli("inspect", out, "--json").stdout)
    assert (described["recipe"], described["preprocessing"]["bands_hz"]) == ("imported", [[8, 30]])
    refused = cli("import", path, *FLAGS, "--out", path)
    assert refused.returncode == 2 and "would replace the network" in refused.stderr
    with pytest.raises(InputError, match="bci-stream model already"):
        answers(out)
    path.write_bytes(b"PK\x03\x04 a checkpoint")
    with pytest.raises(InputError, match=r"torch\.onnx\.export"):
        answers(path)


def test_functions_are_inlined_unless_they_multiply(tmp_path):
    def doubling(depth):
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid("own", 1)]
        functions = []
        for level in range(depth):
            kind, domain = (f"f{level - 1}", "own") if level else ("Relu", "")
            calls = [helper.make_node(kind, [a], [b], domain=domain) for a, b in ("xh", "hy")]
            functions.append(helper.make_function("own", f"f{level}", ["x"], ["y"], calls, opsets))
        x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 3, 256]) for name in "xy")
        graph = helper.make_graph(
            [helper.make_node(f"f{depth - 1}", ["x"], ["y"], domain="own")], "g", [x], [y]
        )
        onnx.save(helper.make_model(graph, functions=functions, opset_imports=opsets), tmp_path / "net.onnx")
        return tmp_path / "net.onnx"

    assert len(read_network(doubling(3)).proto.graph.node) == 8
    with pytest.raises(InputError, match="expand to over"):
        read_network(doubling(17))
