"""Waiting for a moment rather than for a duration, so that delays never add up."""

import time

from bci_stream.lsl.library import local_clock


def sleep_until(time_s: float) -> None:
    """Return once this machine's LSL clock has reached `time_s`."""
    while (remaining_s := time_s - local_clock()) > 0:
        time.sleep(min(remaining_s, 60))
