"""The way to one client, from any thread."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from bci_stream.live.hub import Line
from bci_stream.web.backlog import Backlog


@contextmanager
def line_to(websocket: WebSocket) -> Iterator[Line]:
    line = _QueuedLine(websocket)
    sending = asyncio.create_task(line.keep_sending())
    try:
        yield line
    finally:
        sending.cancel()


class _QueuedLine:
    """Any thread may queue a message, and a task on the event loop sends it."""

    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket
        self._loop = asyncio.get_running_loop()
        self._backlog = Backlog()
        self._lock = threading.Lock()
        self._filled = asyncio.Event()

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
                while (text := self._next()) is not None:
                    await self._websocket.send_text(text.decode())

    def _next(self) -> bytes | None:
        with self._lock:
            return self._backlog.pop() if self._backlog else None
