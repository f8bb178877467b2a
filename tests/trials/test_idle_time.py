import numpy as np
import pytest

from bci_stream.trials.metrics import IdleTime


def test_idle_time_is_counted_in_hops_so_a_gap_adds_none():
    minute, half_idle = np.ones(601, dtype=bool), np.arange(602) % 2 == 0
    idle = IdleTime.of([minute, half_idle, minute[:0]], np.array([True, False, True]), 0.1)
    assert idle == (pytest.approx(60 + 30.05), 2)
    assert idle.false_per_minute == pytest.approx(2 * 60 / 90.05)
