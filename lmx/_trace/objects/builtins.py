"""`float`, `complex` and `isinstance`, as a function that is traced sees them."""

from typing import Any

import numpy as np

from lmx._trace.functions.numbers import number
from lmx._trace.tracer import Tracer, tracers

_NUMBERS = {"b": np.True_, "i": 0, "f": np.float64(0), "c": np.complex128(0)}


class _NumberType(type):
    """That of a class which converts tracers too, and serves as a `dtype` like its `own` type."""

    own: type

    def __call__(cls, *args: Any) -> Any:
        tracer = next(tracers(args), None)
        if tracer is None:
            return cls.own(*args)
        g = tracer.graph
        if issubclass(cls.own, np.generic):
            return g.lift(args[0]).astype(cls.own)
        value = number(g, args[0], cls.own)
        return value if len(args) == 1 else value + 1j * g.lift(args[1])

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.own)

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(cls.own, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.own

    def __hash__(cls) -> int:
        return hash(cls.own)


NUMBER_TYPES = {
    own: _NumberType(own.__name__, (), {"own": own, "dtype": np.dtype(own)})
    for own in (float, complex, np.float64, np.complex128)
}


def is_instance(value: Any, classes: Any) -> bool:
    """A tracer passes for the array or the number that it stands for."""
    if type(value) is Tracer:
        value = np.empty(0) if value.shape else _NUMBERS[value.kind]
    return isinstance(value, classes)
