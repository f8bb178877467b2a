"""Writing to a WebSocket straight from the decoding thread.

Handing a prediction to the event loop costs a thread wake-up, and then a task switch and a framing for each
client. Instead, a frame is built once and written to every socket where it was made. uvicorn still reads,
shakes hands, pings and closes; its writes come through here too, so that frames never interleave.

This leans on uvicorn's internals, so only lines.py imports it, and falls back to the public way.
"""

import asyncio
import socket
import threading
from struct import pack
from typing import Any, cast

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from bci_stream.web.backlog import Backlog

SOCKET_BUFFER_BYTES = 32_768  # small, or the system would keep minutes of old messages for a slow client
_RETRY_S = 0.05
_TEXT = 0x81


def text_frame(utf8: bytes) -> bytes:
    """One whole, unmasked text frame (RFC 6455, 5.2)."""
    size = len(utf8)
    if size < 126:
        return pack("!BB", _TEXT, size) + utf8
    return (pack("!BBH", _TEXT, 126, size) if size < 65_536 else pack("!BBQ", _TEXT, 127, size)) + utf8


class Wire:
    """Stands in for one connection's transport. Any thread may write, and none ever waits for the client."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        borrowed = transport.get_extra_info("socket")
        self._socket: socket.socket | None = socket.socket(
            borrowed.family, borrowed.type, borrowed.proto, borrowed.fileno()
        )
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BUFFER_BYTES)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unsent = b""  # the rest of the frame in progress; empty when nothing is waiting
        self._backlog = Backlog()
        self._retrying = False

    def send(self, text: bytes, state: str | None = None) -> int:
        return self.write(text_frame(text), state)

    def write(self, frame: bytes, state: str | None = None) -> int:
        """Send or queue whole frames, and count those dropped to make room."""
        with self._lock:
            if self._socket is None:
                return 0
            if not self._unsent:
                self._send(frame)
                return 0
            return self._backlog.add(frame, state)

    def release(self) -> None:
        """Hand the socket back to the transport, which is about to close it."""
        with self._lock:
            if self._socket is not None:
                self._socket.detach()
                self._socket = None

    def close(self) -> None:
        self.release()
        self._transport.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def _send(self, data: bytes) -> None:
        assert self._socket is not None
        try:
            self._unsent = data[self._socket.send(data) :]
        except BlockingIOError:
            self._unsent = data
        except OSError:
            self._unsent = b""  # the client has gone, as the transport will find when it reads
        if self._unsent and not self._retrying:
            self._retrying = True
            self._loop.call_soon_threadsafe(self._loop.call_later, _RETRY_S, self._retry)

    def _retry(self) -> None:
        with self._lock:
            self._retrying = False
            if self._socket is None:
                return
            self._send(self._unsent)
            while not self._unsent and self._backlog:
                self._send(self._backlog.pop())


class WireProtocol(WebSocketsSansIOProtocol):
    """Gives the route its connection's Wire, as `websocket.state.wire`."""

    _wire: Wire | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if hasattr(self, "app_state"):
            self._wire = Wire(cast(asyncio.Transport, transport))
            self.app_state = {**self.app_state, "wire": self._wire}
        super().connection_made(cast(asyncio.Transport, self._wire or transport))

    def connection_lost(self, exc: Exception | None) -> None:
        if self._wire is not None:
            self._wire.release()
        super().connection_lost(exc)
