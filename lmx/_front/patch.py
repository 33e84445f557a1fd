"""`patch_scipy` and `unpatch_scipy`."""

import contextlib
import functools
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from types import FunctionType, ModuleType
from typing import Any

import scipy.optimize

from lmx._front import conventions

NAMES = ("least_squares", "curve_fit", "leastsq", "root", "fsolve")

_lock = threading.RLock()
_undo: list[contextlib.ExitStack] = []  # not empty while SciPy is patched


class _Scope(AbstractContextManager[None]):
    """Leaves SciPy on exit as it was before the call that made this."""

    def __init__(self, was_patched: bool) -> None:
        self._was_patched = was_patched

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        if not self._was_patched:
            unpatch_scipy()

    def __repr__(self) -> str:
        return "<SciPy is patched by lmx>"


def patch_scipy() -> AbstractContextManager[None]:
    """Make SciPy's `least_squares`, `curve_fit`, `leastsq`, `root` and `fsolve` run lmx.

    It acts at once, in the whole process, and also in libraries that were imported earlier. A
    second call changes nothing. The functions keep SciPy's conventions where lmx's own differ;
    see :doc:`/other-libraries`.

    Returns
    -------
    context manager
        In a ``with`` statement it undoes the patch on exit, unless that was already in place.

    Examples
    --------
    >>> import lmx
    >>> from scipy.optimize import least_squares
    >>> with lmx.patch_scipy():
    ...     least_squares(lambda x: x - 40, [1e-12]).x.round(6)
    array([40.])
    """
    with _lock:
        if _undo:
            return _Scope(was_patched=True)
        with contextlib.ExitStack() as stack:
            pairs = [(getattr(scipy.optimize, name), name) for name in NAMES]
            replacements = [(original, _replacement(original, name)) for original, name in pairs]
            for original, name in pairs:
                stack.enter_context(_redirected(original, getattr(conventions, name)))
            stack.callback(_rebind, [(new, old) for old, new in replacements])
            _rebind(replacements)
            _undo.append(stack.pop_all())
        return _Scope(was_patched=False)


def unpatch_scipy() -> None:
    """Undo `patch_scipy`, also in libraries that were imported since. Otherwise do nothing.

    Examples
    --------
    >>> import lmx, scipy.optimize
    >>> before = scipy.optimize.curve_fit
    >>> _ = lmx.patch_scipy()
    >>> lmx.unpatch_scipy()
    >>> scipy.optimize.curve_fit is before
    True
    """
    with _lock:
        if _undo:
            _undo.pop().close()


def _replacement(original: Any, name: str) -> Callable[..., Any]:
    """A reference to it that outlives the patch leads to SciPy again."""
    ours = getattr(conventions, name)

    @functools.wraps(original)
    def patched(*args: Any, **keywords: Any) -> Any:
        return (ours if _undo else original)(*args, **keywords)

    patched.__signature__ = inspect.signature(original)  # type: ignore[attr-defined]
    return patched


def _rebind(pairs: list[tuple[Any, Any]]) -> None:
    """Wherever a module outside lmx has a name for the first of a pair, give it the second."""
    new = {id(old): replacement for old, replacement in pairs}
    for title, module in list(sys.modules.items()):
        if issubclass(type(module), ModuleType) and title.partition(".")[0] != "lmx":
            names = ModuleType.__getattribute__(module, "__dict__")  # a lazy module stays unloaded
            for name, value in list(names.items()):
                if id(value) in new:
                    names[name] = new[id(value)]


def _forward(*args: Any, _target: Any, **keywords: Any) -> Any:
    return _target(*args, **keywords)


@contextlib.contextmanager
def _redirected(original: Any, target: Callable[..., Any]) -> Iterator[None]:
    """Give SciPy's own function another body.

    That serves references which are no module's names: defaults, partials, classes and tables.
    """
    function = inspect.unwrap(original)
    is_scipys = type(function) is FunctionType and function.__module__.startswith("scipy.")
    if not is_scipys or function.__closure__:
        yield
        return
    body = function.__code__, function.__kwdefaults__
    function.__signature__ = inspect.signature(function)
    function.__code__, function.__kwdefaults__ = _forward.__code__, {"_target": target}
    try:
        yield
    finally:
        function.__code__, function.__kwdefaults__ = body
        del function.__signature__
