import socket
from contextlib import closing

import numpy as np
import pytest

from bci_stream.errors import InputError
from bci_stream.live.sinks.osc import OscSink, Receiver, find_receiver
from tests.live.bench import Bench
from tests.live.events import ODD_TEXTS, osc_server, turn
from tests.live.rig import Rig, stubborn_model, until


@pytest.fixture
def server():
    with osc_server() as running:
        yield running


def bench_with(receiver):
    bench = Bench(lambda headset: [OscSink(receiver, "Zoë")], model=stubborn_model())
    bench.connect()
    return bench


def test_osc_carries_what_the_websocket_does(server):
    with closing(bench_with(find_receiver(f"127.0.0.1:{server.port}"))) as bench:
        bench.run(8)
        bench.run(3, lambda samples: samples * np.nan)
        for label in ("right", None):
            bench.headset.publisher.publish({"type": "decision", "t": 2.0, "cue_t": 1.0, "label": label})
    until(lambda: len(server.of("decision")) == 2)
    assert server.of("decision") == [["Zoë", "right"], ["Zoë", ""]]
    assert server.of("prediction") == [
        ["Zoë", each["label"] or "", *map(np.float32, each["probabilities"].values())]
        for each in bench.client.of("prediction")
    ]
    assert server.of("command") == [["Zoë", "left"]] * len(bench.client.of("command")) != []
    assert server.of("quality") == [["Zoë", "good"], ["Zoë", "poor"]]
    assert [state for _, state in server.of("status")] == ["waiting", "warming", "live"]


def test_triggers_and_answers_of_any_text_are_sent(server):
    with closing(bench_with(find_receiver(f"127.0.0.1:{server.port}"))) as bench:
        for option in ODD_TEXTS:
            for message in turn(bench.now_s, option):
                bench.headset.publisher.publish(message)
    until(lambda: len(server.of("selection")) == len(ODD_TEXTS))
    assert server.of("selection") == [["Zoë", sent] for sent in ODD_TEXTS.values()]
    assert server.of("trigger") == [["Zoë", "left"]] * len(ODD_TEXTS)


def test_each_cue_ends_before_the_next_begins(server):
    with closing(bench_with(find_receiver(f"127.0.0.1:{server.port}"))) as bench:
        bench.run(3)
        for marker in ("left", "right", "rest", "end", "go", "aborted"):
            bench.cue(marker, 2)
    until(lambda: ["Zoë", "aborted"] in server.of("cue"))
    assert [label for _, label in server.of("cue")] == [
        "left",
        "end",
        "right",
        "end",
        "",
        "end",
        "go",
        "aborted",
    ]


def test_a_failure_to_send_is_told_once_and_stops_nothing(caplog):
    with closing(
        bench_with(Receiver(socket.AF_INET, ("127.0.0.1", 0)))
    ) as bench:  # no system sends to port 0
        bench.run(6)
    assert (caplog.text.count("OSC cannot reach"), bench.headset.status.get("fault")) == (1, None)


@pytest.mark.slow
def test_run_sends_under_the_streams_name(server):
    with Rig() as rig:
        rig.headset()
        rig.run("--device", "balert", "--osc", f"127.0.0.1:{server.port}")
        headset, label, left, right = until(lambda: server.of("prediction"))[0]
    assert (headset, label, left + right) == (rig.name, "left" if left > right else "right", pytest.approx(1))


def test_addresses():
    assert find_receiver("localhost:9000") == (socket.AF_INET, ("127.0.0.1", 9000))
    assert find_receiver("[::1]:9000").address[:2] == ("::1", 9000)
    for bad in ("9000", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000", ":9000", "two..dots:9000"):
        with pytest.raises(InputError, match="--osc"):
            find_receiver(bad)
