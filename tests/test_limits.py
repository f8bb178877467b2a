"""Small files that ask for endless time or gigabytes are refused quickly, by the command as users run it."""

import json
import struct
import subprocess
import sys

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from bci_stream import InputError
from bci_stream.model.cost_guard import is_plainly_cheap
from bci_stream.model.model import METADATA_KEY, load_model
from tests.recordings.made_files import noise, write_edf

pytestmark = pytest.mark.slow

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="caps and measures a process as Linux does")
NAME = "balert-left-right-cnn"
CAPPED = (
    "import resource as r, runpy; r.setrlimit(r.RLIMIT_CPU, (20, 20));"
    "r.setrlimit(r.RLIMIT_AS, (6 << 30,) * 2);"
    "runpy.run_module('bci_stream', run_name='__main__')"
)

# A child's peak memory starts at its parent's, and the tests' own process is large. So a small one measures.
MEASURED = (
    "import os, subprocess, sys;"
    "child = subprocess.Popen([sys.executable, '-c', *sys.argv[1:]], stdout=subprocess.DEVNULL);"
    "_, status, usage = os.wait4(child.pid, 0);"
    "print(os.waitstatus_to_exitcode(status), usage.ru_maxrss, usage.ru_utime + usage.ru_stime)"
)


def refusal(*arguments):
    """What the command says, having exited 2 within 20 s of processor time and 1 GB."""
    command = [sys.executable, "-c", MEASURED, CAPPED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    code, peak_kb, seconds = map(float, done.stdout.split())
    assert code == 2, done.stderr
    assert peak_kb < 10**6 and seconds < 20
    return done.stderr


def model_with(path, nodes, **constants):
    """The shipped model, plus nodes that go from `peak`, the window's largest value, to a scalar `extra`."""
    proto = load_model(NAME).proto()
    graph = proto.graph
    constants["nought"] = np.float32(0)
    graph.initializer.extend(
        numpy_helper.from_array(np.array(value), key) for key, value in constants.items()
    )
    graph.node.extend(
        [
            helper.make_node("ReduceMax", [graph.input[0].name], ["peak"], keepdims=0),
            *nodes,
            helper.make_node("Mul", ["extra", "nought"], ["nothing"]),
            helper.make_node("Add", [graph.output[0].name, "nothing"], ["same"]),
        ]
    )
    graph.output[0].name = "same"
    path.write_bytes(proto.SerializeToString())
    return path


def loop(count, goes_on=("Identity", ["going"])):
    kinds = {"round": TensorProto.INT64, "going": TensorProto.BOOL, "state": TensorProto.FLOAT}
    kinds |= {"going_on": TensorProto.BOOL, "next": TensorProto.FLOAT}
    values = [helper.make_tensor_value_info(name, kind, []) for name, kind in kinds.items()]
    steps = [helper.make_node(*goes_on, ["going_on"]), helper.make_node("Sin", ["state"], ["next"])]
    body = helper.make_graph(steps, "body", values[:3], values[3:])
    return helper.make_node("Loop", [count, "yes", "peak"], ["extra"], body=body)


@linux_only
def test_a_loop_that_never_ends(tmp_path):
    path = model_with(tmp_path / "a.onnx", [loop("count")], count=10**15, yes=True)
    assert "limit of 5 s" in refusal("inspect", path)


@linux_only
def test_a_tensor_of_gigabytes(tmp_path):
    nodes = [
        helper.make_node("Expand", ["peak", "size"], ["large"]),
        helper.make_node("ReduceMax", ["large"], ["extra"], keepdims=0),
    ]
    assert "memory" in refusal("inspect", model_with(tmp_path / "a.onnx", nodes, size=[10**9]))


@linux_only
@pytest.mark.parametrize(
    "changes",
    [
        {"channels": [f"c{n}" for n in range(512)], "bands_hz": [[1, 5]] * 16},
        {"feature": {"name": "rocket", "options": {"kernels": 20_000, "seed": 0, "pool": 1}}},
    ],
)
def test_metadata_that_asks_for_gigabytes(tmp_path, changes):
    model = load_model(NAME)
    proto, info = model.proto(), model.info.model_dump()
    info["preprocessing"] |= {"rate_hz": 2048, "window_s": 30, **changes}
    helper.set_model_props(proto, {METADATA_KEY: json.dumps(info)})
    (tmp_path / "a.onnx").write_bytes(proto.SerializeToString())
    assert any(map(refusal("inspect", tmp_path / "a.onnx").__contains__, ["limit", "memory"]))


@pytest.mark.parametrize(
    "nodes",
    [
        [helper.make_node("Cast", ["peak"], ["rounds"], to=TensorProto.INT64), loop("rounds")],
        [loop("count", goes_on=("Greater", ["state", "nought"]))],
    ],
)
def test_a_loop_that_only_some_signal_would_make_endless(tmp_path, nodes):
    with pytest.raises(InputError, match="signal's values decide"):
        load_model(model_with(tmp_path / "a.onnx", nodes, count=3, yes=True))


def test_a_short_loop_is_fine_and_usual_models_need_no_trial(tmp_path):
    assert load_model(model_with(tmp_path / "a.onnx", [loop("count")], count=50, yes=True)).info.classes
    assert is_plainly_cheap(load_model("bci2000-left-right-cnn").proto())


@linux_only
@pytest.mark.parametrize(
    ("channels", "rate_hz", "says"),
    [
        (["C3", "Cz", "C4"], 25_000_000, "100,000"),
        (["C3", "Cz", "C4"], 100_000, "the limit is 30,000,000"),
        ([f"E{n}" for n in range(60_000)], 250, "the limit is 1,024"),
    ],
    ids=["rate", "resampled size", "channels"],
)
def test_a_profile_that_asks_for_too_much(tmp_path, channels, rate_hz, says):
    (tmp_path / "cap.toml").write_text(f"channels = {json.dumps(channels)}\nrates_hz = [{rate_hz}]\n")
    path = write_edf(tmp_path / "a.edf", noise(128 * 600))
    assert says in refusal("replay", path, "--device", tmp_path / "cap.toml", "--wait", 0)


@linux_only
@pytest.mark.parametrize(("kind", "count"), [("EEG", 2000), ("Video", 10**9)])
def test_an_xdf_stream_of_too_many_channels(tmp_path, kind, count):
    header = f"\1\0\0\0<info><type>{kind}</type><channel_count>{count}</channel_count></info>".encode()
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 2) + header)
    assert "the limit is 1,024" in refusal("inspect", tmp_path / "a.xdf")


@linux_only
def test_a_file_name_reaches_the_terminal_as_text(tmp_path):
    (path := tmp_path / "a\x1b[2J.csv").write_text("x,1,2\n")
    for given in (path, tmp_path):
        said = refusal("calibrate", given, "--device", "balert", "--out", tmp_path / "m.onnx")
        assert r"a\x1b[2J.csv" in said and "\x1b" not in said
