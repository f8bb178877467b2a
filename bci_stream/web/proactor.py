"""Keeping the port open on Windows.

There, asyncio's Proactor loop closes the listening socket for good when one accept fails, which a client
causes by resetting its connection first (CPython issue 93821). The selector loop does not have that fault,
but on Windows it cannot watch more than 512 sockets.
"""

import asyncio
import socket
from typing import Any

RETRY_S = 0.01  # so that a lasting fault, such as having no sockets left, does not take a whole core
_ERROR_NETNAME_DELETED = 64  # how Windows reports that reset


def survive_resets(loop: asyncio.AbstractEventLoop) -> None:
    """Call before serving. It does nothing to a loop that has no proactor."""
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
