"""Receiving one EEG stream."""

from contextlib import suppress

import numpy as np

from bci_stream.arrays import Floats
from bci_stream.lsl.discovery import ANSWER_S, StreamDescription
from bci_stream.lsl.library import lsl

_BUFFERED_VALUES = 8_000_000  # caps the memory that a long pause can fill
_PULL_VALUES = 262_144


class StreamLostError(Exception):
    """The outlet has gone."""


class EegInlet:
    def __init__(self, stream: StreamDescription) -> None:
        buffer_s = _BUFFERED_VALUES / (stream.rate_hz * stream.channel_count)
        self._most = max(1, _PULL_VALUES // stream.channel_count)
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

    def pull(self, needed: int, timeout_s: float) -> tuple[Floats, Floats]:
        """Sleep in liblsl until `needed` samples are in, then take all that are.

        Gives samples (n, columns) and the sender's timestamps (n,); fewer, or none, after the timeout.
        """
        inlet = self._inlet
        try:
            samples, stamps = inlet.pull_chunk(timeout_s, min(needed, self._most))
        except RuntimeError as error:
            raise StreamLostError from error
        if waiting := inlet.samples_available():
            try:
                more, more_stamps = inlet.pull_chunk(0.0, min(waiting, self._most))
                samples, stamps = np.concatenate((samples, more)), np.concatenate((stamps, more_stamps))
            except RuntimeError:
                pass  # keep what came; the next pull reports the loss
        return (samples.astype(np.float64) if self._integers else samples), stamps

    def clock_correction_s(self) -> float:
        """What brings the sender's clock to ours. Never waits: 0 until liblsl has its first estimate."""
        with suppress(RuntimeError):
            self._correction_s = self._inlet.time_correction(0.0)
        return self._correction_s

    def close(self) -> None:
        del self._inlet
