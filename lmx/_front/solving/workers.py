"""The processes that evaluate differences in parallel."""

import contextlib
import linecache
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from lmx import _checks


def thread_count(workers: Any) -> int:
    """What `workers` means for a compiled function, which has no use for a map."""
    if workers is None or callable(workers):
        return 1
    return (os.cpu_count() or 1) if workers == -1 else _checks.count(workers, "workers")


@contextlib.contextmanager
def mapping(workers: Any) -> Iterator[Any]:
    """A map-like callable for `workers`, or None to work serially."""
    if workers is None or callable(workers):
        yield workers
    elif workers == 1:
        yield None
    else:
        count = None if workers == -1 else _checks.count(workers, "workers")
        with ProcessPoolExecutor(count, multiprocessing.get_context(_start_method())) as pool:
            yield pool.map


def _start_method() -> str:
    """A fork copies the locks that other threads hold, so it is used only where that is safe.

    A script that cannot be imported again leaves no other way, and then only Python's own threads
    are counted.
    """
    methods = multiprocessing.get_all_start_methods()
    chosen = multiprocessing.get_start_method(allow_none=True) or methods[0]
    is_threaded = len(sys._current_frames()) > 1 or _has_native_threads() and _script_is_guarded()
    return "forkserver" if chosen == "fork" and is_threaded else chosen


def _has_native_threads() -> bool:
    try:
        return len(os.listdir("/proc/self/task")) > 1
    except OSError:
        return True


def _script_is_guarded() -> bool:
    path = getattr(sys.modules.get("__main__"), "__file__", None) or ""
    return any("__main__" in line for line in linecache.getlines(path))
