"""What a fit was asked, kept so that its result can answer more questions, also after pickling."""

import copy
import pickle
from types import FunctionType
from typing import Any

import numpy as np

from lmx._fit.problem import Problem
from lmx._trace.model import CompiledModel

_NO_DATA = frozenset((float, int, str, type(None), FunctionType, CompiledModel))


def snapshot(value: Any) -> Any:
    """A copy of data that the caller may go on to change. Other objects are left as they are."""
    kind = type(value)
    if kind in _NO_DATA:
        return value
    if isinstance(value, np.ndarray):
        return value.copy()
    if kind is list or kind is tuple:
        return kind(value) if _NO_DATA.issuperset(map(type, value)) else kind(map(snapshot, value))
    if kind is dict:
        return {
            key: item if type(item) in _NO_DATA else snapshot(item) for key, item in value.items()
        }
    is_table_or_limits = hasattr(value, "__array__") or hasattr(value, "lb")
    return copy.copy(value) if is_table_or_limits else value


class Request:
    """The arguments of a `Problem`, and the problem itself once it has been made.

    They are pickled apart from the result, which therefore opens even where the model is missing,
    and is stored even if the model, such as a lambda, cannot be.
    """

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments: dict[str, Any] | None = arguments
        self._problem: Problem | None = None
        self._packed, self._complaint = b"", ""

    def problem(self) -> Problem:
        if self._problem is None:
            self._problem = Problem(**self._unpacked())
        return self._problem

    def _unpacked(self) -> dict[str, Any]:
        if self._arguments is None:
            try:
                self._arguments = pickle.loads(self._packed)
            except Exception as error:
                raise RuntimeError(
                    "This needs the model and any constraints, which did not come with the stored "
                    f"result: {self._complaint or error}. Define them at the top level of a module."
                ) from None
        return self._arguments

    def __getstate__(self) -> dict[str, Any]:
        state = {"_packed": self._packed, "_complaint": self._complaint}
        if self._arguments is not None:
            try:
                state["_packed"] = pickle.dumps(self._arguments)
            except Exception as error:
                state["_complaint"] = str(error)
        return {**state, "_arguments": None, "_problem": None}

    def __deepcopy__(self, _: Any) -> "Request":
        return self
