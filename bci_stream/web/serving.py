"""Running the service on uvicorn, and stopping it."""

import asyncio
import gc
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn

from bci_stream.errors import InputError
from bci_stream.live.allocator import return_freed_memory
from bci_stream.live.service import Service
from bci_stream.web.access import Access
from bci_stream.web.app import build_app
from bci_stream.web.listener import BACKLOG

RETRY_S = 0.01  # so that a lasting fault, such as having no sockets left, does not take a whole core
_ERROR_NETNAME_DELETED = 64  # how Windows reports that reset


def survive_resets(loop: asyncio.AbstractEventLoop) -> None:
    """Keeps the port open on Windows. It does nothing to a loop that has no proactor.

    The Proactor loop closes the listening socket for good when one accept fails, which a client causes by
    resetting its connection first (CPython issue 93821). The selector loop does not have that fault, but on
    Windows it cannot watch more than 512 sockets.
    """
    proactor = getattr(loop, "_proactor", None)
    if proactor is None:
        return
    accept_once = proactor.accept

    async def accept(listener: socket.socket) -> Any:
        while True:
            try:
                return await accept_once(listener)
            except OSError:
                if listener.fileno() == -1:
                    raise
                await asyncio.sleep(RETRY_S)

    proactor.accept = lambda listener: loop.create_task(accept(listener))
    loop.set_exception_handler(_report_all_but_resets)


def _report_all_but_resets(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """The loop prints a traceback for each reset, both while accepting and while closing a connection."""
    error = context.get("exception")
    if not isinstance(error, ConnectionError) and getattr(error, "winerror", 0) != _ERROR_NETNAME_DELETED:
        loop.default_exception_handler(context)


MAX_MESSAGE_BYTES = 100_000  # from a client; enough for 64 long options with every letter escaped
PING_S = 20.0  # a client that leaves a ping unanswered for as long again is dropped


class _Server(uvicorn.Server):
    async def serve(self, sockets: list[socket.socket] | None = None) -> None:
        survive_resets(asyncio.get_running_loop())
        await super().serve(sockets)


class Running:
    """Lets the caller wait for a failure of the service's threads."""

    def __init__(self, service: Service, listener: socket.socket) -> None:
        self._service, self._listener = service, listener
        self._error: Exception | None = None

    def fail(self, error: Exception) -> None:
        self._error = self._error or error

    def check(self, wait_s: float = 0.0) -> None:
        time.sleep(wait_s)
        if self._error is not None:
            raise self._error
        if self._listener.fileno() == -1:
            raise InputError("The system closed the port, so no client can connect. Start the service again.")
        self._service.check()


@contextmanager
def serving(service: Service, listener: socket.socket, access: Access | None = None) -> Iterator[Running]:
    """Serve from background threads for the length of the block."""
    running = Running(service, listener)
    config = uvicorn.Config(
        build_app(service, access or Access()),
        ws="websockets-sansio",
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        ws_ping_interval=PING_S,
        ws_ping_timeout=PING_S,
        backlog=BACKLOG,
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # addresses may hold the token
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)

    def run_server() -> None:
        try:
            server.run([listener])
        except Exception as error:
            running.fail(error)

    thread = threading.Thread(target=run_server, name="http", daemon=True)
    try:
        with service:
            thread.start()
            try:
                while thread.is_alive() and not server.started:
                    time.sleep(0.002)
                running.check()
                yield running
            finally:
                server.should_exit = True
    finally:
        if thread.is_alive():
            thread.join(0.5)


def serve(service: Service, listener: socket.socket, access: Access, on_ready: Callable[[], object]) -> None:
    """Serve until Ctrl-C."""
    with suppress(KeyboardInterrupt), serving(service, listener, access) as running:
        gc.freeze()  # or a full collection would walk every imported module in the middle of a window
        return_freed_memory()
        on_ready()
        while True:
            running.check(0.5)
