"""Hands freed memory back to the system, where the C library would keep it."""

import ctypes
import platform


def return_freed_memory() -> None:
    """A fit borrows tens of megabytes. glibc keeps them in pieces, and a long sitting then seems to leak."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
