"""Recognising mass action in an SBML rate law, however it is written."""

import math
from typing import Any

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
    """Expands laws into polynomials in the concentrations of the species that can change."""

    def __init__(self, libsbml: Any, model: Any, moving: list[Any]) -> None:
        self._libsbml, self._model, self._nodes = libsbml, model, 0
        sizes = {
            item.getId(): item.getSize() if item.isSetSize() else 1.0
            for item in model.getListOfCompartments()
        }
        volumes = {sizes.get(item.getCompartment(), math.nan) for item in moving}
        computed = {rule.getVariable() for rule in model.getListOfRules()}
        computed |= {item.getSymbol() for item in model.getListOfInitialAssignments()}
        # A law gives amount per time. One constant can serve both sides only within one volume.
        self._volume = volumes.pop() if len(volumes) == 1 else math.nan
        if (
            model.getNumEvents()
            or model.isSetConversionFactor()
            or any(item.isSetConversionFactor() or item.getId() in computed for item in moving)
        ):
            self._volume = math.nan
        values = sizes | {
            item.getId(): item.getValue()
            for item in model.getListOfParameters()
            if item.isSetValue()
        }
        for item in model.getListOfSpecies():
            size = sizes.get(item.getCompartment()) or math.nan
            amount = (
                item.getInitialAmount()
                if item.isSetInitialAmount()
                else item.getInitialConcentration() * size
                if item.isSetInitialConcentration()
                else math.nan
            )
            values[item.getId()] = amount if item.getHasOnlySubstanceUnits() else amount / size
        self._names: dict[str, Polynomial] = {
            name: {_CONSTANT: value} for name, value in values.items() if name not in computed
        }
        for i, item in enumerate(moving):
            self._names[item.getId()] = {
                frozenset([(i, 1.0)]): self._volume if item.getHasOnlySubstanceUnits() else 1.0
            }

    def read(
        self, law: Any, substrates: Orders, products: Orders
    ) -> tuple[float, float, Orders] | None:
        """kf, kr and the orders of any catalysts, or None if the law is not mass action."""
        local = {
            item.getId(): {_CONSTANT: item.getValue() if item.isSetValue() else math.nan}
            for item in (law.getParameter(k) for k in range(law.getNumParameters()))
        }
        self._nodes = 0
        try:
            terms = {
                orders: value / self._volume
                for orders, value in self._expand(law.getMath(), local).items()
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

    def _expand(self, node: Any, local: dict[str, Polynomial]) -> Polynomial:
        sbml, kind = self._libsbml, node.getType()
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise NotMassActionError
        if node.isNumber():
            return {_CONSTANT: node.getValue()}
        if kind == sbml.AST_NAME and (node.getName() in local or node.getName() in self._names):
            return local.get(node.getName()) or self._names[node.getName()]
        parts = [self._expand(node.getChild(k), local) for k in range(node.getNumChildren())]
        if kind == sbml.AST_TIMES:
            total = {_CONSTANT: 1.0}
            for part in parts:
                total = _product(total, part)
            return total
        if kind in (sbml.AST_PLUS, sbml.AST_MINUS) and parts:
            total = {}
            for k, part in enumerate(parts):
                sign = -1 if kind == sbml.AST_MINUS and k == len(parts) - 1 else 1
                for orders, value in part.items():
                    total[orders] = total.get(orders, 0) + sign * value
            return total
        if kind == sbml.AST_DIVIDE and len(parts) == 2:
            return _product(parts[0], _power(parts[1], {_CONSTANT: -1}))
        if kind in (sbml.AST_POWER, sbml.AST_FUNCTION_POWER) and len(parts) == 2:
            return _power(*parts)
        function = kind == sbml.AST_FUNCTION and self._model.getFunctionDefinition(node.getName())
        if function and function.getBody() and function.getNumArguments() == len(parts):
            return self._expand(
                function.getBody(),
                {function.getArgument(k).getName(): part for k, part in enumerate(parts)},
            )
        raise NotMassActionError
