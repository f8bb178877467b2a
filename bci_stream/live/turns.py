"""Headsets take turns to decode.

NumPy gives up Python's lock in nearly every call. Threads that decode side by side then swap a hundred
times a hop, which takes several times as long as the decoding itself.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

LONGEST_TURN_S = 0.01  # nobody waits for a headset that has been at work for longer, as in a flood or a hang


class Turns:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ends_s = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        taken = self._lock.acquire(blocking=False)
        while not taken and (left_s := self._ends_s - monotonic()) > 0:
            taken = self._lock.acquire(timeout=left_s)
        if taken:
            self._ends_s = monotonic() + LONGEST_TURN_S
        try:
            yield
        finally:
            if taken:
                self._lock.release()
