import numpy as np
import pytest

from bci_stream.live.messages.page import Traces
from tests.live.bench import Bench, Listener


@pytest.mark.parametrize(("rate_hz", "step"), [(256, 1), (600, 3), (1000, 4)])
def test_traces_go_only_to_those_who_ask_and_only_until_they_stop(rate_hz, step):
    bench = Bench()
    bench.connect(rate_hz=rate_hz)
    bench.run(2)
    watcher = Listener(bench)
    watcher.ask("subscribe", topics=["traces"])
    sent = bench.run(2)
    watcher.ask("subscribe", topics=[])
    bench.run(1)

    traces = [Traces(**message) for message in watcher.of("traces")]
    assert (traces[0].rate_hz, tuple(traces[0].channels)) == (rate_hz / step, bench.profile.channels)
    received = np.vstack([message.samples_uv for message in traces])
    np.testing.assert_allclose(received, sent.reshape(-1, step, 9).mean(axis=1), atol=0.051)
    assert watcher.of("electrodes")[0]["positions"]["C3"][0] < 0
    assert bench.client.of("traces") == bench.client.of("electrodes") == []


def test_what_is_not_a_number_is_sent_as_null():
    bench = Bench()
    bench.client.ask("subscribe", topics=["traces"])
    bench.connect()
    bench.run(2, spoil=lambda samples: samples + np.float32([np.nan, np.inf, *[0] * 7]))
    row = bench.client.of("traces")[-1]["samples_uv"][0]
    assert [value is None for value in row[:3]] == [True, True, False]
