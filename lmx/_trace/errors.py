"""What a function that cannot be compiled is told, and where."""

import linecache
import sys
import traceback
from collections.abc import Iterable
from types import CodeType, FrameType
from typing import Any

_LIBRARIES = frozenset(("lmx", "numpy", "scipy", "pandas", *sys.stdlib_module_names))
UNCOMPILED = "leave the function uncompiled"


class CompileError(TypeError, ValueError):
    """A function that was given to `lmx.compile` does something that cannot be compiled.

    The message names the line, and what to write instead.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> try:
    ...     lmx.fsolve(lmx.compile(lambda x: np.sort(x) - [1, 2]), [0, 5])
    ... except lmx.CompileError as error:
    ...     print("`np.sort` is not supported" in str(error))
    True
    """

    __module__ = "lmx"


class RefusalError(TypeError):
    """Ends a trace. `sources` are the inputs whose values it would need, or None if not known.

    The place is that of the `cause`, or else the one that is running.
    """

    def __init__(self, reason: str, sources: int | None, cause: Exception | None = None) -> None:
        super().__init__(reason)
        frames: Iterable[tuple[FrameType, int]] = traceback.walk_stack(sys._getframe())
        if cause is not None:
            frames = reversed(list(traceback.walk_tb(cause.__traceback__)))
        self.sources, (self._place, self._within) = sources, _users_line(frames)

    def told(self, function: Any) -> CompileError:
        """As the user sees it."""
        reason = self.args[0]
        if self._within:  # what that does inside is none of the user's business
            reason = (
                f"`{self._within}` needs real arrays. Write that step with NumPy's ufuncs, "
                f"`np.where` or `np.interp`, or {UNCOMPILED}."
            )
        return refused(function, reason, self._place)


def refused(function: Any, reason: str, place: tuple[CodeType, int] | None = None) -> CompileError:
    """With no place, the error names the function's first line."""
    own = getattr(function, "__code__", None)
    if place is None and own is None:
        return CompileError(f"lmx.compile cannot follow {function!r}. {reason}")
    code, line = place or (function.__code__, function.__code__.co_firstlineno)
    text = linecache.getline(code.co_filename, line).strip()
    heading = f'lmx.compile cannot follow `{code.co_name}`, line {line} of "{code.co_filename}":'
    return CompileError("\n".join([heading, *([f"    {text}"] if text else []), reason]))


def is_library(module: object) -> bool:
    """Whether a module of that name is one whose code is not the user's to change."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def _users_line(frames: Iterable[tuple[FrameType, int]]) -> tuple[Any, str]:
    """Its code and number, and the name of a library's function that it was in, if any.

    `frames` go from the innermost outwards, and those past the tracer are not the function's.
    """
    within = ""
    for frame, line in frames:
        module, code = str(frame.f_globals.get("__name__")), frame.f_code
        if module == "lmx._trace.trace":
            break
        if not is_library(module):
            return (code, line), within
        if not module.startswith(("lmx.", "numpy.lib.mixins")):
            within = code.co_qualname.removesuffix(".__call__").removesuffix(".__init__")
    return None, ""
