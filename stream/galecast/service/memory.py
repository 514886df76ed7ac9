"""Handing freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    """glibc keeps all that lies below a block in use, and each thread's for that thread alone."""
    if _trim is not None:
        _trim(0)
