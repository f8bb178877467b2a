"""Time is simulated here, so that every case is exact. tests/live/test_streams.py has real LSL."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream.lsl.timeline import Segment, Timeline

RATE = 160
START = 5000.0


def play(stamps, arrivals, chunk=16, rate=RATE):
    """Each sample holds its own index. Gives the indices that follow a gap, all times, and the timeline."""
    timeline, pieces = Timeline(rate), []
    samples = np.arange(len(stamps), dtype=float)[:, None]
    for first in range(0, len(stamps), chunk):
        part = slice(first, first + chunk)
        pieces += timeline.add(samples[part], stamps[part], arrivals[part][-1])
    pieces += timeline.flush()
    np.testing.assert_array_equal(np.concatenate([piece.samples for piece in pieces]), samples)
    gaps = [int(piece.samples[0, 0]) for piece in pieces if piece.after_gap]
    return gaps, np.concatenate([piece.times_s for piece in pieces]), timeline


def steady(seconds=20, rate=RATE):
    return START + np.arange(seconds * rate) / rate


def step(times, index, seconds):
    return times + seconds * (np.arange(len(times)) >= index)


def bunch(times, size):
    return np.repeat(times[size - 1 :: size], size)


def test_a_clean_stream_keeps_its_own_timestamps():
    gaps, times, _ = play(steady(), steady() + 0.002)
    assert gaps == []
    np.testing.assert_array_equal(times, steady())


@given(index=st.integers(100, 2800), seconds=st.floats(0.15, 100), chunk=st.integers(1, 40))
def test_a_real_gap_is_placed_at_its_sample(index, seconds, chunk):
    times = step(steady(), index, seconds)
    assert play(times, times, chunk)[0] == [index]


def test_two_gaps_close_together_are_both_found():
    times = step(step(steady(), 800, 0.2), 820, 0.2)
    assert play(times, times)[0] == [800, 820]


@given(index=st.integers(100, 2800), seconds=st.sampled_from([-1e9, -3600, -2, 2, 3600, 1e9]))
def test_a_clock_that_jumps_is_no_gap_and_times_stay_on_our_clock(index, seconds):
    gaps, times, _ = play(step(steady(), index, seconds), steady())
    assert gaps == []
    np.testing.assert_allclose(times, steady(), atol=0.01)


@given(seed=st.integers(0, 1000), jitter=st.floats(0.001, 0.2))
def test_jitter_is_no_gap(seed, jitter):
    noise = np.random.default_rng(seed).uniform(-1, 1, (2, 20 * RATE))
    assert play(steady() + jitter * noise[0], steady() + 0.02 * (1 + noise[1]))[0] == []


@pytest.mark.parametrize("size", [8, 32, 80, 160])
def test_samples_that_come_and_are_stamped_in_bunches_are_no_gap(size):
    times = bunch(steady(), size)
    gaps, _, timeline = play(times, times)
    assert gaps == []
    assert timeline.meter.rate_hz == pytest.approx(RATE, rel=0.01)


def test_a_gap_among_bunches_is_one_gap():
    times = step(bunch(steady(), 32), 960, 2)
    assert play(times, times)[0] == [960]


@pytest.mark.parametrize("stamped_on_arrival", [False, True])
def test_a_backlog_is_no_gap(stamped_on_arrival):
    arrivals = steady()
    arrivals[800:2400] = arrivals[2399]
    assert play(arrivals if stamped_on_arrival else steady(), arrivals)[0] == []


def test_silence_that_is_never_made_up_is_a_gap_even_under_unbroken_timestamps():
    gaps, times, _ = play(steady(), step(steady(), 800, 3))
    assert gaps == [800]
    np.testing.assert_allclose(times, step(steady(), 800, 3), atol=0.01)


@pytest.mark.parametrize("stamps", [steady() + 1.7e9, np.full(20 * RATE, np.nan), np.zeros(20 * RATE)])
def test_timestamps_on_no_clock_of_ours_are_brought_to_it(stamps):
    gaps, times, _ = play(stamps, steady())
    assert gaps == []
    np.testing.assert_allclose(times, steady(), atol=1.1)


@pytest.mark.parametrize("true_rate", [128, 156, 165, 250])
def test_the_true_rate_is_measured_across_a_gap(true_rate):
    times = step(steady(rate=true_rate), 15 * true_rate, 2)
    gaps, _, timeline = play(times, times)
    assert gaps == [15 * true_rate]
    assert timeline.meter.rate_hz == pytest.approx(true_rate, rel=0.005)


def test_rare_gaps_never_lower_the_measured_rate():
    times = step(steady(12), 3 * RATE, 3)
    arrivals = step(times, RATE, 0.2)  # one slip more, and too few sound spans would outvote the gap
    timeline, rates = Timeline(RATE), []
    for end in range(16, len(times), 16):
        timeline.add(np.zeros((16, 1)), times[end - 16 : end], arrivals[end - 1])
        rates.append(timeline.meter.rate_hz)
    assert min(rates) == pytest.approx(RATE, rel=0.01)


def test_a_stream_so_slow_that_each_chunk_looks_late_still_has_its_rate_measured():
    times = steady(60, rate=40)
    assert play(times, times, chunk=40)[2].meter.rate_hz == pytest.approx(40, rel=0.05)


def test_only_the_first_part_of_a_piece_follows_its_gap():
    samples, times_s = np.arange(14.0).reshape(7, 2), np.arange(7.0)
    parts = list(Segment(samples, times_s, True).split(3))
    assert [(len(part.samples), part.after_gap) for part in parts] == [(3, True), (3, False), (1, False)]
    np.testing.assert_array_equal(np.concatenate([part.samples for part in parts]), samples)
    np.testing.assert_array_equal(np.concatenate([part.times_s for part in parts]), times_s)
