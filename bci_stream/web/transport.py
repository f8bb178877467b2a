"""The way to one WebSocket client, from any thread, with the messages that wait for a slow one."""

import asyncio
import threading
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from time import monotonic

from starlette.websockets import WebSocket, WebSocketDisconnect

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


# uvicorn closes a client that misses a ping, but says so only once all that it has queued has been read.
STUCK_S = 40.0


class QueuedTransport:
    """Any thread may queue a message, and a task on the event loop sends it."""

    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket
        self._loop = asyncio.get_running_loop()
        self._backlog = Backlog()
        self._lock = threading.Lock()
        self._filled = asyncio.Event()
        self._is_stuck = False

    def send(self, text: bytes, state: str | None = None) -> int:
        with self._lock:
            was_empty = not self._backlog
            dropped = self._backlog.add(text, state)
        if was_empty:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._filled.set)
        return dropped

    async def keep_sending(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError, OSError):  # the route learns of it by reading
            while await self._filled.wait():
                self._filled.clear()
                for text in iter(self._next, None):
                    await self._websocket.send_text(text.decode())

    async def requests(self) -> AsyncIterator[str | bytes]:
        """What the client sends, until it leaves, or has let messages wait for `STUCK_S` and taken none."""
        while True:
            self._is_stuck = bool(self._backlog)  # until one is taken
            try:
                async with asyncio.timeout(STUCK_S):
                    event = await self._websocket.receive()
            except TimeoutError:
                if self._is_stuck:
                    return
                continue
            if event["type"] != "websocket.receive":
                return
            yield event.get("text") or event.get("bytes") or ""

    def _next(self) -> bytes | None:
        self._is_stuck = False
        with self._lock:
            return self._backlog.pop() if self._backlog else None
