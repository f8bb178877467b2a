"""Headsets take turns to decode.

NumPy releases the GIL in nearly every call. Threads that decode side by side then swap a hundred
times a hop, which takes several times as long as the decoding itself.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

LONGEST_TURN_S = 0.01  # then the next turn starts beside it, so that a flood or a hang holds up nobody


class DecodeScheduler:
    def __init__(self) -> None:
        self._next_in_line = threading.Lock()  # so that a headset whose turn has just ended cannot push in
        self._ended = threading.Condition(threading.Lock())
        self._ends_s = 0.0  # when the present turn runs out

    @contextmanager
    def take(self) -> Iterator[None]:
        with self._next_in_line, self._ended:
            while (left_s := self._ends_s - monotonic()) > 0:
                self._ended.wait(left_s)
            self._ends_s = ends_s = monotonic() + LONGEST_TURN_S
        try:
            yield
        finally:
            with self._ended:
                if self._ends_s == ends_s:
                    self._ends_s = 0.0
                    self._ended.notify()
