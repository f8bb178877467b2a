"""Makes glibc hand freed memory back to the system. Other C libraries need no telling."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # see mallopt(3)


def return_freed_memory_promptly() -> None:
    """A fit borrows tens of megabytes. Left alone, glibc keeps them in pieces, in a heap for each thread."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 1_000_000)  # a hop's own arrays are smaller, and so are reused
        mallopt(_M_TRIM_THRESHOLD, 4_000_000)
        mallopt(_M_ARENA_MAX, 2)
