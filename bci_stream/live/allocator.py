"""Keeps glibc from holding on to freed memory. Other C libraries need no telling."""

import ctypes
import platform

_IS_GLIBC = platform.libc_ver()[0] == "glibc"
_M_ARENA_MAX = -8  # see mallopt(3)


def limit_heaps() -> None:
    """Call before starting threads. Left alone, each of many gets a heap with spare memory of its own."""
    if _IS_GLIBC:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def return_freed_memory() -> None:
    """Loading or fitting a model borrows many megabytes, which would stay with the process in pieces."""
    if _IS_GLIBC:
        ctypes.CDLL(None).malloc_trim(0)
