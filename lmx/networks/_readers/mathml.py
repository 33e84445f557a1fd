"""From libSBML's trees to plain formulas."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from lmx.networks._kinetics.model import Math

_TRIGONOMETRIC = [
    arc + name + hyperbolic
    for arc in ("", "arc")
    for name in ("sin", "cos", "tan", "sec", "csc", "cot")
    for hyperbolic in ("", "h")
]
_FUNCTIONS = "abs ceiling exp factorial floor ln log piecewise power root max min rem quotient"
_OPERATORS = {
    **{name.upper(): name for name in ("plus", "minus", "times", "divide", "power")},
    **{f"FUNCTION_{name.upper()}": name for name in _FUNCTIONS.split() + _TRIGONOMETRIC},
    **{f"LOGICAL_{name.upper()}": name for name in ("and", "or", "xor", "not", "implies")},
    **{f"RELATIONAL_{name.upper()}": name for name in ("eq", "neq", "lt", "leq", "gt", "geq")},
    "FUNCTION_RATE_OF": "rateOf",
    "NAME_TIME": "time",
    "FUNCTION": "call",
}
_CONSTANTS = {
    "CONSTANT_E": math.e,
    "CONSTANT_PI": math.pi,
    "CONSTANT_TRUE": 1.0,
    "CONSTANT_FALSE": 0.0,
    "NAME_AVOGADRO": 6.02214179e23,  # the value that SBML level 3 fixes
}


@functools.cache
def _by_type(libsbml: Any) -> dict[int, Any]:
    return {
        getattr(libsbml, f"AST_{key}"): value for key, value in (_OPERATORS | _CONSTANTS).items()
    }


class MathReader:
    """An operator that lmx lacks becomes NaN, and is noted in `unsupported`."""

    def __init__(self, libsbml: Any) -> None:
        self._meanings, self._name = _by_type(libsbml), libsbml.AST_NAME
        self.unsupported: list[str] = []

    def read(self, tree: Any, owner: str, renamed: Mapping[str, str] | None = None) -> Math:
        """`owner` is the id of the element that holds the formula."""
        kind = tree.getType()
        if kind == self._name:
            name = tree.getName()
            return renamed.get(name, name) if renamed else name
        meaning = self._meanings.get(kind)
        if type(meaning) is float:
            return meaning
        if meaning is None:
            if tree.isNumber():
                return _number(tree)
            self.unsupported.append(f"the operator {tree.getName() or 'unknown'!r} in {owner!r}")
            return math.nan
        args = [self.read(child, owner, renamed) for child in _arguments(tree, kind, meaning)]
        return ("call", tree.getName(), *args) if meaning == "call" else (meaning, *args)


def _number(tree: Any) -> float:
    if tree.getExponent():  # as its digits, which a product with a power of ten would round
        digits, _, exponent = repr(tree.getMantissa()).partition("e")
        return float(f"{digits}e{int(exponent or 0) + tree.getExponent()}")
    return float(tree.getValue())


def _arguments(tree: Any, kind: int, meaning: str) -> list[Any]:
    """libSBML may store a sum or a product of many as a chain of pairs."""
    later: list[Any] = []
    while True:
        children = [tree.getChild(k) for k in range(tree.getNumChildren())]
        if meaning not in ("plus", "times") or not children or children[0].getType() != kind:
            return children + later[::-1]
        tree = children[0]
        later += children[:0:-1]
