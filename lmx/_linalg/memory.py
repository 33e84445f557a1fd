"""Refusing what cannot fit: the system grants untouched pages, and kills the process later."""

import os


def require_memory(entries: float, purpose: str, alternative: str) -> None:
    """Raise a MemoryError if so many floats exceed the machine's memory."""
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return  # without sysconf, the allocation itself raises
    if 8 * entries > available > 0:
        raise MemoryError(
            f"{purpose} needs {8e-9 * entries:.3g} GB, and this machine has "
            f"{1e-9 * available:.3g} GB. {alternative}"
        )
