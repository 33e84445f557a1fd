"""Recognising mass action in a rate law, however it is written."""

import functools
import math
from collections.abc import Mapping

from lmx.networks._kinetics.model import Math, Model

Orders = dict[int, float]
Polynomial = dict[frozenset[tuple[int, float]], float]  # a coefficient for each set of orders

_CONSTANT: frozenset[tuple[int, float]] = frozenset()
_MOST_TERMS, _MOST_NODES = 8, 2000


class NotMassActionError(Exception):
    """The law is not a polynomial in the concentrations with known coefficients."""


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for a, one in first.items():
        for b, other in second.items():
            orders = dict(a)
            for i, order in b:
                orders[i] = orders.get(i, 0) + order
            key = frozenset(item for item in orders.items() if item[1])
            total[key] = total.get(key, 0) + one * other
    if len(total) > _MOST_TERMS:
        raise NotMassActionError
    return total


def _power(base: Polynomial, exponent: Polynomial) -> Polynomial:
    if len(base) != 1 or set(exponent) != {_CONSTANT}:
        raise NotMassActionError
    ((orders, value),), power = base.items(), exponent[_CONSTANT]
    return {frozenset((i, order * power) for i, order in orders if power): math.pow(value, power)}


class LawReader:
    """Expands laws into polynomials in the concentrations of the `moving` species.

    They share one `volume`. `constants` are the values that the other ids have in formulas.
    """

    def __init__(
        self, model: Model, moving: tuple[str, ...], constants: Mapping[str, float], volume: float
    ) -> None:
        self._functions, self._volume, self._nodes = model.functions, volume, 0
        self._names: dict[str, Polynomial] = {
            name: {_CONSTANT: value} for name, value in constants.items()
        }
        for i, name in enumerate(moving):
            unit = volume if model.species[name].means_amount else 1.0
            self._names[name] = {frozenset([(i, 1.0)]): unit}

    def read(
        self, law: Math, substrates: Orders, products: Orders
    ) -> tuple[float, float, Orders] | None:
        """kf, kr and the orders of any catalysts, or None if the law is not mass action."""
        self._nodes = 0
        try:
            terms = {
                orders: value / self._volume
                for orders, value in self._expand(law, {}).items()
                if value
            }
        except (NotMassActionError, ArithmeticError, ValueError, RecursionError):
            return None
        constants, catalysts = [0.0, 0.0], []
        for orders, value in terms.items():
            side, extra = (substrates, products)[value < 0], dict(orders)
            if (
                not math.isfinite(value)
                or constants[value < 0]
                or any(extra.pop(i, 0) != order for i, order in side.items())
            ):
                return None
            constants[value < 0] = abs(value)
            catalysts.append(extra)
        if any(extra != catalysts[0] or min(extra.values(), default=1) < 0 for extra in catalysts):
            return None
        return constants[0], constants[1], catalysts[0] if catalysts else {}

    def _expand(self, formula: Math, bound: dict[str, Polynomial]) -> Polynomial:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise NotMassActionError
        if type(formula) is float:
            return {_CONSTANT: formula}
        if type(formula) is str:
            if formula not in bound and formula not in self._names:
                raise NotMassActionError
            return bound[formula] if formula in bound else self._names[formula]
        op = formula[0]
        if op not in ("call", "times", "plus", "minus", "divide", "power"):
            raise NotMassActionError
        parts = [self._expand(arg, bound) for arg in formula[2 if op == "call" else 1 :]]
        if op == "call":
            parameters, body = self._functions[formula[1]]
            return self._expand(body, dict(zip(parameters, parts, strict=True)))
        if op == "times":
            return functools.reduce(_product, parts, {_CONSTANT: 1.0})
        if op == "divide":
            return _product(parts[0], _power(parts[1], {_CONSTANT: -1}))
        if op == "power":
            return _power(*parts)
        total: Polynomial = {}
        for k, part in enumerate(parts):
            sign = -1 if op == "minus" and k == len(parts) - 1 else 1
            for orders, value in part.items():
                total[orders] = total.get(orders, 0) + sign * value
        return total
