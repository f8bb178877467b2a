"""Receiving one EEG stream."""

import time
from collections import deque
from contextlib import suppress

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.lsl.discovery import ANSWER_S, StreamDescription
from bci_stream.lsl.library import lsl

_BUFFERED_VALUES = 8_000_000  # caps the memory that a long pause can fill
_PULL_VALUES = 262_144
_PULL_S = 30  # the most signal in one pull, because a request to stop waits until that is decoded
_BURST_STEP_S = 0.03
_BURST_STEPS = 8


class StreamLostError(Exception):
    """The outlet has gone."""


class EegInlet:
    def __init__(self, stream: StreamDescription) -> None:
        buffer_s = _BUFFERED_VALUES / (stream.rate_hz * stream.channel_count)
        self._max_pull = max(1, min(_PULL_VALUES // stream.channel_count, int(_PULL_S * stream.rate_hz)))
        self._rate_hz = stream.rate_hz
        self._taken: deque[tuple[Floats, Floats]] = deque()
        self._max_taken = _BUFFERED_VALUES // stream.channel_count
        self._integers = stream.channel_format.startswith("int")
        self._correction_s = 0.0
        try:
            # liblsl's own recovery is silent, and would not notice a new rate or channel order.
            self._inlet = lsl().StreamInlet(
                stream.handle, max_buflen=int(min(360, max(5, buffer_s))), recover=False, as_numpy=True
            )
            self._inlet.open_stream(ANSWER_S)
        except RuntimeError as error:
            raise StreamLostError from error

    def pull(self, needed: int, timeout_s: float, expects_burst: bool = False) -> tuple[Floats, Floats]:
        """Block in liblsl until `needed` samples have arrived, then take all that are waiting.

        Returns samples (n, columns) and the sender's timestamps (n,); fewer, or none, after the timeout.
        """
        if self._taken:
            self._take_waiting()
            samples, stamps = self._taken.popleft()
        else:
            try:
                samples, stamps = self._inlet.pull_chunk(timeout_s, min(needed, self._max_pull))
            except RuntimeError as error:
                raise StreamLostError from error
            waiting = self._inlet.samples_available()
            if waiting > self._rate_hz or (expects_burst and len(stamps)):
                waiting = self._wait_out_burst(waiting)
            if waiting and self._take_waiting():
                more, more_stamps = self._taken.popleft()
                samples, stamps = np.concatenate((samples, more)), np.concatenate((stamps, more_stamps))
        return (samples.astype(np.float64) if self._integers else samples), stamps

    def _wait_out_burst(self, waiting: int) -> int:
        """Wait until a backlog stops arriving, and return how many samples are waiting.

        The backlog is then checked for gaps as a whole, and is out of liblsl before its long decoding starts.
        """
        for _ in range(_BURST_STEPS):
            time.sleep(_BURST_STEP_S)
            before, waiting = waiting, self._inlet.samples_available()
            if waiting - before < self._rate_hz / 4:
                break
        return waiting

    def _take_waiting(self) -> bool:
        """Move liblsl's buffer into ours, as liblsl drops it if the outlet closes. True if ours has data."""
        room = self._max_taken - sum(len(stamps) for _, stamps in self._taken)
        waiting = min(self._inlet.samples_available(), room)
        with suppress(RuntimeError):  # keep what came; a later pull reports the loss
            for first in range(0, waiting, self._max_pull):
                self._taken.append(self._inlet.pull_chunk(0.0, min(waiting - first, self._max_pull)))
        return bool(self._taken)

    def clock_correction_s(self) -> float:
        """The offset from the sender's clock to ours. Never blocks: 0 until liblsl has its first estimate."""
        with suppress(RuntimeError):
            self._correction_s = self._inlet.time_correction(0.0)
        return self._correction_s

    def close(self) -> None:
        del self._inlet
