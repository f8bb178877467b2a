"""No sink can hold up decoding."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

from bci_stream.live import headset as live
from bci_stream.live.sinks import sink
from bci_stream.live.sinks.sink import Sink
from tests.live.bench import Bench
from tests.live.rig import PATIENCE_S, Rig, until

pytestmark = pytest.mark.slow


class Follower(Sink):
    follows = ("prediction", "status")

    def __init__(self, blocked):
        self.heard, self.free = [], threading.Event()
        if not blocked:
            self.free.set()

    def message(self, message):
        self.free.wait()
        self.heard.append(message.get("seq", message.get("state")))


def test_a_blocked_sink_loses_only_its_own_oldest_messages_and_no_state(monkeypatch):
    monkeypatch.setattr(sink, "MOST_WAITING_CALLS", 20)
    blocked, other = Follower(blocked=True), Follower(blocked=False)
    bench = Bench(lambda _: [blocked, other])
    bench.waits = False
    bench.connect()
    for _ in range(20):
        bench.run(1)
        until(lambda: len(other.heard) == len(bench.client.of("prediction") + bench.client.of("status")))
    sent = [message["seq"] for message in bench.client.of("prediction")]
    assert other.heard == ["waiting", "warming", "live", *sent] and sent == list(range(181))
    blocked.free.set()
    bench.close()
    assert blocked.heard[-21:] == ["live", *sent[-20:]]
    assert sum(each.dropped for each in bench.headset.publisher.sinks) >= len(sent) - 21


def test_readiness_notices_a_decoder_that_has_stopped(monkeypatch):
    monkeypatch.setattr(live, "UNRESPONSIVE_S", 1.0)
    free = threading.Event()
    with Rig() as rig:
        rig.headset()
        rig.serve().client().next("prediction")
        until(lambda: rig.get("readyz").status_code == 200)
        monkeypatch.setattr(rig.served, "feed", lambda *_: free.wait())
        until(lambda: rig.get("readyz").status_code == 503)
        assert (rig.served.status["state"], rig.metric("live")) == ("live", 0)
        monkeypatch.undo()
        free.set()
        until(lambda: rig.get("readyz").status_code == 200)


@pytest.mark.skipif(sys.platform == "win32", reason="fills a pipe without waiting, and sends SIGTERM")
def test_a_terminal_that_takes_no_more_stops_neither_decoding_nor_the_exit():
    reading, writing = os.pipe()
    with Rig() as rig, os.fdopen(reading) as terminal:
        # A signal named as the markers makes the decoding thread itself log a line.
        arguments = ["run", "--device", "balert", "--port", "0", "--stream", rig.name, "--markers", rig.name]
        process = rig.enter_context(
            subprocess.Popen([sys.executable, "-m", "bci_stream", *arguments], stderr=writing)
        )
        rig.callback(process.kill)
        rig.url = next(line for line in terminal if line.startswith("Page:")).split()[1]
        os.set_blocking(writing, False)
        with suppress(BlockingIOError):
            while True:
                os.write(writing, b".")
        os.set_blocking(writing, True)
        os.close(writing)

        rig.headset()
        assert len(rig.client().predictions(10)) == 10
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
