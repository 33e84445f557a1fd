"""Refusing what cannot fit: the system grants untouched pages, and kills the process later."""

import contextlib
import ctypes
import math
import os
import sys
from pathlib import Path
from typing import Any

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_FACTOR_SHARE = 0.5  # of the memory, so that the Jacobian and the user's own data fit beside it
_SURELY_FITS = 1e6  # floats: asking the system would take longer than a small solve


def available_bytes() -> float:
    """The least of the machine's memory, its container's and this process's address space."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform == "win32":
        limits.append(windows_bytes(ctypes.windll.kernel32))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def windows_bytes(kernel32: Any) -> int:
    """The physical memory, or zero. Linux and macOS give theirs through `os.sysconf`."""
    status = (ctypes.c_uint64 * 8)()  # a MEMORYSTATUSEX: its size, the load, and then the total
    status[0] = ctypes.sizeof(status)
    return int(status[1]) if kernel32.GlobalMemoryStatusEx(status) else 0


def room_for_factors() -> float:
    """The most floats that a sparse factorisation may take."""
    return _FACTOR_SHARE * available_bytes() / 8


def fits_densely(m: int, n: int) -> bool:
    """Whether a solve with a dense Jacobian would: three copies of it, and four squares."""
    return 8 * (3.0 * m * n + 4.0 * min(m, n) ** 2) <= available_bytes()


def require_memory(entries: float, purpose: str, alternative: str) -> None:
    """Raise a MemoryError if so many floats exceed the memory."""
    available = available_bytes() if entries > _SURELY_FITS else math.inf
    if 8 * entries > available:
        raise MemoryError(
            f"{purpose} needs {8e-9 * entries:.3g} GB, and this machine has "
            f"{1e-9 * available:.3g} GB. {alternative}"
        )
