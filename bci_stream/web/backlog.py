"""The messages that wait for one slow client."""

from collections import deque
from time import monotonic

QUEUE_MESSAGES = 64
# A recording sent at full speed outruns even a good client, so more may wait for a moment.
BURST_MESSAGES = 8192
BURST_S = 2.0


class Backlog:
    """Drops the oldest first, but keeps the last message of each state. The caller does the locking."""

    def __init__(self) -> None:
        self._queue: deque[tuple[bytes, str | None, float]] = deque()
        self._kept: dict[str, bytes] = {}

    def __bool__(self) -> bool:
        return bool(self._kept or self._queue)

    def add(self, message: bytes, state: str | None) -> int:
        """Counts the messages that were dropped to make room."""
        queue, now_s, dropped = self._queue, monotonic(), 0
        queue.append((message, state, now_s))
        while len(queue) > (BURST_MESSAGES if now_s - queue[0][2] < BURST_S else QUEUE_MESSAGES):
            oldest, oldest_state, _ = queue.popleft()
            if oldest_state is None:
                dropped += 1
            else:
                dropped += self._kept.pop(oldest_state, None) is not None
                self._kept[oldest_state] = oldest
        return dropped

    def pop(self) -> bytes:
        return self._kept.pop(next(iter(self._kept))) if self._kept else self._queue.popleft()[0]
