"""The listening socket. It is opened before the slow imports, so early clients wait and are not refused."""

import errno
import ipaddress
import socket

from bci_stream.errors import InputError
from bci_stream.files import printable

BACKLOG = 1024
SEND_BUFFER_BYTES = 32_768  # small, or the system would keep minutes of old messages for a slow client


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, TypeError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use on {host}. Stop the program that has it, or give another --port."
            ) from error
        raise InputError(
            f"Cannot listen on '{printable(host)}', port {port}: {getattr(error, 'strerror', error)}. "
            "Give one of this machine's addresses to --host, and a --port from 1024 to 65535."
        ) from error
    # Each connection inherits these. Without the second, asyncio's own loop, which Windows uses, would hold
    # a command back until the client had acknowledged the prediction before it: 40 ms or more.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where a browser on this machine finds the service."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
