"""Conservation laws, by exact sparse elimination."""

import heapq
import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Row = dict[int, int]


def as_fraction(value: float) -> Fraction:
    """The simple fraction that a coefficient stands for, or else its decimal digits."""
    simple = Fraction(value).limit_denominator(1000)
    return simple if abs(simple - value) <= 1e-13 * abs(value) else Fraction(f"{value:.14g}")


def integer_columns(N: Any) -> tuple[list[Row], NDArray[np.float64]]:
    """Each column of N as whole numbers, and what it was multiplied by."""
    N = sp.csc_array(N)
    species, values, starts = N.indices.tolist(), N.data.tolist(), N.indptr.tolist()
    whole = [int(value) for value in values]
    columns, multiples = [], np.ones(N.shape[1])
    for k, (start, end) in enumerate(zip(starts, starts[1:], strict=False)):
        numbers = whole[start:end]
        if numbers != values[start:end]:
            fractions = [as_fraction(value) for value in values[start:end]]
            multiple = math.lcm(*(fraction.denominator for fraction in fractions))
            numbers, multiples[k] = [int(fraction * multiple) for fraction in fractions], multiple
        columns.append(dict(zip(species[start:end], numbers, strict=True)))
    return columns, multiples


def _eliminate(equations: list[Row], size: int) -> list[tuple[int, Row]]:
    """Pivots and their equations, in order. The shortest equation and rarest species go first."""
    uses: list[set[int]] = [set() for _ in range(size)]
    for k, equation in enumerate(equations):
        for i in equation:
            uses[i].add(k)
    queue = [(len(equation), k) for k, equation in enumerate(equations)]
    heapq.heapify(queue)
    pivots = []
    while queue:
        length, k = heapq.heappop(queue)
        equation = equations[k]
        if length != len(equation) or not length:
            continue
        equations[k] = {}
        for i in equation:
            uses[i].remove(k)
        pivot = min(equation, key=lambda i: len(uses[i]))
        lead = equation[pivot]
        for other in list(uses[pivot]):
            target = equations[other]
            multiple, rest = divmod(target[pivot], lead)
            if rest:
                multiple = target[pivot]
                target = equations[other] = {i: value * lead for i, value in target.items()}
            for i, value in equation.items():
                if updated := target.get(i, 0) - multiple * value:
                    target[i] = updated
                    uses[i].add(other)
                else:
                    del target[i]
                    uses[i].remove(other)
            if rest and (common := math.gcd(*target.values())) > 1:
                equations[other] = {i: value // common for i, value in target.items()}
            heapq.heappush(queue, (len(target), other))
        pivots.append((pivot, equation))
    return pivots


def left_null_space(columns: list[Row], size: int) -> tuple[Any, NDArray[np.intp]]:
    """L with L N = 0, and the species whose rows of N are independent.

    Each row of L belongs to one of the other species, in order, and has none of the rest of
    them. Its entries are whole numbers, unless those would be too large for a float.
    """
    pivots = _eliminate([dict(column) for column in columns], size)
    independent = np.sort(np.array([pivot for pivot, _ in pivots], dtype=np.intp))
    free = np.setdiff1d(np.arange(size), independent).tolist()
    # Each species' entries in the laws are whole numbers over a denominator of its own.
    shares, denominators = {i: {law: 1} for law, i in enumerate(free)}, dict.fromkeys(free, 1)
    for pivot, equation in reversed(pivots):
        lead, total = equation.pop(pivot), Row()
        common = math.lcm(*(denominators[i] for i in equation))
        for i, value in equation.items():
            weight = value * (common // denominators[i])
            for law, share in shares[i].items():
                total[law] = total.get(law, 0) - weight * share
        divisor = math.gcd(common * lead, *total.values()) * (1 if lead > 0 else -1)
        shares[pivot] = {law: share // divisor for law, share in total.items() if share}
        denominators[pivot] = common * lead // divisor
    laws: list[Row] = [{} for _ in free]
    for i in range(size):
        for law, share in shares[i].items():
            laws[law][i] = share
    values: list[float] = []
    for row in laws:
        common = math.lcm(*{denominators[i] for i in row})
        whole = [share * (common // denominators[i]) for i, share in row.items()]
        divisor, largest = math.gcd(*whole), max(map(abs, whole))
        values += [share / (divisor if largest < divisor * 2**53 else largest) for share in whole]
    starts = np.cumsum([0, *map(len, laws)])
    places = np.array([i for row in laws for i in row], dtype=np.intp)
    return sp.csr_array((np.array(values), places, starts), (len(free), size)), independent


class Structure:
    """What follows from a stoichiometric matrix N alone. Networks that share one share this."""

    def __init__(self, N: Any) -> None:
        columns, self.multiples = integer_columns(N)
        self.laws, self.independent = left_null_space(columns, N.shape[0])
        self.whole = sp.csc_array(N, copy=True)  # N with its columns multiplied to whole numbers
        self.whole.data = np.array(
            [value for column in columns for value in column.values()], dtype=float
        )

    @cached_property
    def layouts(self) -> dict[str, Any]:
        """The solvers' symbolic factorisations. On a small network they outweigh the steps."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "layouts"}
