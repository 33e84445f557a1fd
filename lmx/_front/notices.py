"""Warnings that point at the caller's line, however deep in lmx they arise."""

import inspect
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside lmx."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("lmx._"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
