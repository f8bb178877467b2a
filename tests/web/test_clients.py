import socket
import sys

import pytest
from websockets.exceptions import ConnectionClosed

from bci_stream.web import app, transport
from bci_stream.web.listener import SEND_BUFFER_BYTES, listen
from bci_stream.web.serving import MAX_MESSAGE_BYTES
from tests.live.rig import Rig, until


@pytest.fixture
def rig(request, monkeypatch):
    if getattr(request, "param", None) == "asyncio":
        monkeypatch.setitem(sys.modules, "uvloop", None)  # as on Windows
    with Rig() as rig:
        yield rig.serve()


on_both_loops = pytest.mark.parametrize("rig", ["default", "asyncio"], indirect=True)


@on_both_loops
@pytest.mark.parametrize("limit", [("BURST_S", 0), ("BURST_MESSAGES", 100)], ids=["age", "count"])
def test_a_client_that_stops_reading_loses_its_oldest_messages_and_delays_nobody(rig, monkeypatch, limit):
    monkeypatch.setattr(transport, *limit)
    stalled, reading = rig.client(max_queue=1), rig.client()
    until(lambda: rig.metric("clients") == 2)
    count = 3000
    for number in range(count):
        rig.served.publisher.publish({"type": "filler", "number": number, "padding": "x" * 5000})
        if number == count - 500:
            rig.served.publisher.announce({"type": "note", "text": "kept"})
        assert reading.next("filler")["number"] == number
    stalled.next("filler", number=count - 1)
    numbers = [message["number"] for message in stalled.all("filler")]
    assert numbers == sorted(set(numbers))
    assert 0 < count - len(numbers) <= rig.metric("dropped_messages_total")
    assert stalled.all("note")[-1]["text"] == "kept"


def test_a_burst_reaches_a_client_that_reads_whole(rig, monkeypatch):
    monkeypatch.setattr(transport, "BURST_S", 60)
    client = rig.client(max_queue=1)
    until(lambda: rig.metric("clients") == 1)
    for number in range(3000):
        rig.served.publisher.publish({"type": "filler", "number": number, "padding": "x" * 500})
    assert [client.next("filler")["number"] for _ in range(3000)] == list(range(3000))


@on_both_loops
def test_a_client_that_vanishes_is_forgotten(rig):
    gone, staying = rig.client(), rig.client()
    until(lambda: rig.metric("clients") == 2)
    gone.socket.close_socket()
    rig.served.on_marker("still here", 1.0)
    staying.next("marker", label="still here")
    until(lambda: rig.metric("clients") == 1)


@on_both_loops
def test_a_client_that_never_reads_again_is_forgotten_and_an_idle_one_is_not(rig, monkeypatch):
    monkeypatch.setattr(transport, "STUCK_S", 0.3)
    idle, stuck = rig.client(), rig.client(max_queue=1)
    stuck.send({"type": "subscribe", "topics": ["traces"]})
    until(lambda: rig.served.publisher.is_wanted("traces"))
    for _ in range(3000):
        rig.served.publisher.publish({"type": "traces", "padding": "x" * 5000})
    until(lambda: rig.metric("clients") == 1)
    rig.served.on_marker("still here", 1.0)
    idle.next("marker", label="still here")


def test_the_system_keeps_little_for_a_slow_client():
    with listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        accepted = listener.accept()[0]
        with accepted:  # Linux reports twice what was set
            assert accepted.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF) <= 2 * SEND_BUFFER_BYTES


def test_no_message_waits_for_the_one_before_to_be_acknowledged():
    with listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        accepted = listener.accept()[0]
        with accepted:
            assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_clients_past_the_limit_are_told_so(rig, monkeypatch):
    monkeypatch.setattr(app, "MAX_CLIENTS", 1)
    rig.client().next("hello")
    with pytest.raises(ConnectionClosed, match=r"1013.*limit"):
        rig.client().next()


@on_both_loops
def test_a_bad_message_is_answered_and_a_huge_one_closes_only_its_sender(rig):
    client, other = rig.client(), rig.client()
    for text in (
        '{"type": "from a later version"}',
        "{",
        "[]",
        b"\xff",
        "[" * 2000,
        '{"type": "subscribe"}',
        '{"type": "subscribe", "topics": ["x"]}',
    ):
        client.socket.send(text)
        assert client.next("error")["detail"]
    client.socket.send("x" * (MAX_MESSAGE_BYTES + 1))
    with pytest.raises(ConnectionClosed, match="1009"):
        client.next("error")
    rig.served.on_marker("fine", 1.0)
    other.next("marker")


@on_both_loops
def test_messages_of_any_length_and_any_text_arrive_whole(rig):
    client = rig.client()
    client.next("status")
    lengths = [*range(80, 100), *range(65_490, 65_510)]  # around the two points where the header grows
    for label in [*("x" * length for length in lengths), "µ\u2028\x00", "\udce9"]:
        rig.served.on_marker(label, 1.0)
        assert client.next("marker")["label"] == label


def test_topics_go_only_to_those_who_ask(rig):
    publisher = rig.served.publisher
    asking, other = rig.client(), rig.client()
    other.next("hello")
    assert not publisher.is_wanted("traces")
    asking.send({"type": "subscribe", "topics": ["traces"]})
    until(lambda: publisher.is_wanted("traces"))
    publisher.publish({"type": "traces"})
    rig.served.on_marker("end", 1.0)
    for client in (asking, other):
        client.next("marker")
    assert (len(asking.all("traces")), len(other.all("traces"))) == (1, 0)


def test_openapi_describes_the_routes_and_the_messages(rig):
    document = rig.get("openapi.json").json()
    assert {"/healthz", "/readyz", "/metrics"} <= set(document["paths"])
    schemas = document["components"]["schemas"]
    assert {"Hello", "Status", "Command", "Marker"} <= set(schemas)
    assert {"seq", "t", "sample", "label", "probabilities", "quality"} <= set(
        schemas["Prediction"]["required"]
    )
