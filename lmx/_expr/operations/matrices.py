"""Functions of real matrices, which are stored by rows, and may come as a stack of `count`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from lmx._expr.evaluator import Evaluator
from lmx._expr.matrix_functions import (
    Determinant,
    Exponential,
    ExponentialSlope,
    Pseudoinverse,
    Solution,
)
from lmx._expr.nodes import Node, Tangents
from lmx._expr.operations.calls import Call
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE, in_full
from lmx._expr.operations.sums import MATMUL, SUM


def _transposed(node: Node, rows: int, columns: int, count: int = 1) -> Node:
    places = np.arange(count * rows * columns).reshape(count, rows, columns)
    return TAKE(node, places.swapaxes(1, 2).ravel())


class _Solve(Call):
    """X in A X = B. There may be several `sets` of B, which share the factors of A.

    `detail` is the order of A, the columns of B, the count and the sets.
    """

    def __call__(self, a: Node, b: Node, n: int, columns: int, count: int, sets: int = 1) -> Node:
        length = sets * count * n * columns
        args = in_full(a, count * n * n), in_full(b, length)
        return a.graph.make(self, args, (n, columns, count, sets), length)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        n, columns, count, _ = detail
        try:
            return np.linalg.solve(
                args[0].reshape(-1, n, n), args[1].reshape(-1, count, n, columns)
            )
        except np.linalg.LinAlgError:
            return np.nan

    def evaluator(self, detail: Any) -> Evaluator:
        return Solution(*detail)

    def tangents(self, node: Node, given: Sequence[Tangents]) -> Tangents:
        """dX = A^-1 (dB - dA X), for all the directions in one call."""
        (n, columns, count, _), (of_a, of_b) = node.detail, given
        sides = dict(of_b)
        for k, tangent in of_a.items():
            sides[k] = sides.get(k, node.graph.zero) - MATMUL(tangent, node, (n, n, columns, count))
        if not sides:
            return {}
        joined = CONCATENATE(list(sides.values()), [node.length] * len(sides))
        solved = self(node.args[0], joined, n, columns, count, len(sides))
        return {k: SLICE(solved, j * node.length, node.length) for j, k in enumerate(sides)}


class _OfSquares(Call):
    """A function of square matrices. `detail` is their order and their count."""

    kind: Callable[[int, int], Evaluator]

    def make(self, args: Sequence[Node], n: int, count: int, length: int) -> Node:
        stored = tuple(in_full(arg, count * n * n) for arg in args)
        return args[0].graph.make(self, stored, (n, count), length)

    def evaluator(self, detail: Any) -> Evaluator:
        return self.kind(*detail)


class _Determinant(_OfSquares):
    kind = Determinant

    def __call__(self, a: Node, n: int, count: int) -> Node:
        return self.make([a], n, count, count)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return np.linalg.det(args[0].reshape(-1, detail[0], detail[0]))

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        """Jacobi's formula. It stays accurate near a singular matrix, and gives NaN at one."""
        n, count = node.detail
        identities = node.graph.constant(np.tile(np.eye(n).ravel(), count))
        inverse = _transposed(SOLVE(node.args[0], identities, n, n, count), n, n, count)
        return lambda tangent: node * SUM(inverse * tangent, np.arange(count + 1) * n * n)


class _Exponential(_OfSquares):
    kind = Exponential

    def __call__(self, a: Node, n: int, count: int) -> Node:
        return self.make([a], n, count, count * n * n)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        return scipy.linalg.expm(args[0].reshape(-1, detail[0], detail[0]))

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        n, count = node.detail
        return lambda tangent: _SLOPE.make([node.args[0], tangent], n, count, node.length)


class _ExponentialSlope(_OfSquares):
    """The Fréchet derivative at the first argument, along the second."""

    kind = ExponentialSlope

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        pairs = zip(*[arg.reshape(-1, detail[0], detail[0]) for arg in args], strict=True)
        return [scipy.linalg.expm_frechet(a, along, compute_expm=False) for a, along in pairs]


class _Pseudoinverse(Call):
    """Of one matrix with at least as many rows as columns.

    `detail` is those numbers, and the part of the largest singular value below which one is zero.
    """

    def __call__(self, a: Node, m: int, n: int, cutoff: float) -> Node:
        return a.graph.make(self, (in_full(a, m * n),), (m, n, cutoff), m * n)

    def value(self, detail: Any, length: int, *args: Any) -> Any:
        m, n, cutoff = detail
        is_finite = np.isfinite(args[0]).all()
        return np.linalg.pinv(args[0].reshape(m, n), cutoff) if is_finite else np.nan

    def evaluator(self, detail: Any) -> Evaluator:
        return Pseudoinverse(*detail)

    def term(self, node: Node, position: int) -> Callable[[Node], Node]:
        """Golub and Pereyra's formula, with no product of m x m."""
        (m, n, _), a, p = node.detail, node.args[0], node
        wide_by_tall, square_by_wide, squares = (n, m, n, 1), (n, n, m, 1), (n, n, n, 1)
        p_transposed = _transposed(p, n, m)
        gram_inverse = MATMUL(p, p_transposed, wide_by_tall)
        onto_null_space = np.eye(n).ravel() - MATMUL(p, a, wide_by_tall)

        def term(tangent: Node) -> Node:
            turned = _transposed(tangent, m, n)
            left = (
                MATMUL(onto_null_space, MATMUL(turned, p_transposed, wide_by_tall), squares)
                - MATMUL(p, tangent, wide_by_tall)
                - MATMUL(gram_inverse, MATMUL(turned, a, wide_by_tall), squares)
            )
            return MATMUL(left, p, square_by_wide) + MATMUL(gram_inverse, turned, square_by_wide)

        return term


SOLVE, DETERMINANT, PSEUDOINVERSE = _Solve(), _Determinant(), _Pseudoinverse()
EXPONENTIAL, _SLOPE = _Exponential(), _ExponentialSlope()
