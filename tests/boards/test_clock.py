import numpy as np
import pytest

from bci_stream.boards.clock import COUNTERS, SampleClock
from bci_stream.lsl.timeline import Timeline

INDICES = np.arange(6000)
VALUES = {
    "CYTON_BOARD": INDICES % 256,
    "CYTON_DAISY_BOARD": (2 * INDICES + 1) % 256,
    "GANGLION_BOARD": 100 + INDICES // 2 % 100,
    "MUSE_2_BOARD": (65_500 + INDICES // 12) % 65_536,
    "UNICORN_BOARD": INDICES + 1,
}


def received(board, values, arrivals_s):
    """The time of each sample, and the samples that the service takes to follow a gap."""
    clock, timeline = SampleClock(250, COUNTERS.get(board)), Timeline(250, is_counted=True)
    times_s, gaps = [], []
    for arrival_s in np.unique(arrivals_s):
        waiting = values[len(times_s) : np.searchsorted(arrivals_s, arrival_s, "right")].astype(float)
        stamps = clock.times_of(waiting, arrival_s)
        for segment in [] if stamps is None else timeline.add(waiting[:, None], stamps, arrival_s):
            gaps += [len(times_s)] * segment.after_gap
            times_s += list(segment.times_s)
    return np.array(times_s), gaps


def bunched(true_s, every_s=0.048):
    return np.ceil(true_s / every_s) * every_s


@pytest.mark.parametrize("board", VALUES)
@pytest.mark.parametrize("lost", [0, 12, 120])
def test_lost_packets_are_one_gap_of_their_own_length(board, lost):
    kept = np.delete(INDICES, slice(1200, 1200 + lost))
    times_s, gaps = received(board, VALUES[board][kept], bunched(kept / 250))
    assert gaps == [1200] * bool(lost)
    assert round(250 * (times_s[1200] - times_s[1199])) == pytest.approx(lost + 1, abs=lost / 100)


def test_a_single_lost_sample_is_a_gap():
    kept = np.delete(INDICES, 1200)
    assert received("CYTON_BOARD", kept % 256, bunched(kept / 250))[1] == [1200]


@pytest.mark.parametrize(
    ("board", "lost"), [("CYTON_BOARD", 256), ("CYTON_BOARD", 300), ("CROWN_BOARD", 200)]
)
def test_a_loss_that_the_counter_cannot_show_is_found_by_the_clock(board, lost):
    kept = np.delete(INDICES, slice(1200, 1200 + lost))
    times_s, gaps = received(board, kept % 256, bunched(kept / 250))
    assert gaps == [1200]
    np.testing.assert_allclose(times_s, kept / 250, atol=0.05)


@pytest.mark.parametrize("true_hz", [247, 250, 253])
def test_a_backlog_is_no_gap_and_a_crystal_that_is_off_is_followed(true_hz):
    true_s = INDICES / true_hz
    arrivals_s = bunched(true_s)
    arrivals_s[1200:1450] = arrivals_s[1450] - np.linspace(0.02, 0, 250).round(2)
    times_s, gaps = received("CYTON_BOARD", INDICES % 256, arrivals_s)
    assert gaps == []
    np.testing.assert_allclose(times_s, true_s, atol=0.1)


def test_a_damaged_counter_puts_no_sample_in_the_future():
    values = INDICES % 256
    values[1200] += 128
    times_s, _ = received("CYTON_BOARD", values, bunched(INDICES / 250))
    np.testing.assert_allclose(times_s, INDICES / 250, atol=0.1)
