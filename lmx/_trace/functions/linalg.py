"""`solve`, `inv`, `det`, `lstsq` and `expm`, of NumPy and SciPy.

A complex matrix A + iB is treated as the real one [[A, -B], [B, A]].
"""

import math
from typing import Any, NoReturn

import numpy as np

from lmx._expr.nodes import UnsupportedError
from lmx._expr.operations.matrices import DETERMINANT, EXPONENTIAL, PSEUDOINVERSE, SOLVE
from lmx._trace.tracer import Recording, Tracer, known

_EPS = float(np.finfo(float).eps)
_VARYING_CUTOFF = "The cutoff of the singular values must be fixed."
_GENERAL = (None, "gen", "general")  # SciPy reads only a part of any other kind of matrix
_FROM_A_TRIANGLE = ("sym", "symmetric", "pos", "positive definite")


def _embedded(a: Any) -> Any:
    return np.block([[a.real, -a.imag], [a.imag, a.real]])


def _stacked(b: Any) -> Any:
    return np.concatenate([b.real, b.imag], axis=-2)


def _unstacked(x: Any) -> Any:
    real, imag = np.split(x, 2, axis=-2)
    return real + 1j * imag


def _squares(g: Recording, a: Any) -> tuple[Any, int, int]:
    """The tracer, the order of its matrices, and their count."""
    a = g.lift(a)
    if a.ndim < 2 or not a.size:
        raise UnsupportedError
    return a, a.shape[-1], math.prod(a.shape[:-2])


def _solve(g: Recording, a: Any, b: Any) -> Any:
    (a, n, _), b = _squares(g, a), g.lift(b)
    if b.ndim == 1:
        return _solve(g, a, np.broadcast_to(b[:, None], (*a.shape[:-1], 1)))[..., 0]
    if b.ndim < 2 or b.shape[-2] != n or b.shape == a.shape[:-1]:
        raise UnsupportedError  # releases of NumPy read the last of these differently
    if "c" in (a.kind, b.kind):
        return _unstacked(_solve(g, _embedded(a), _stacked(b)))
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    shape = stack + b.shape[-2:]
    node = SOLVE(a.spread((*stack, n, n)), b.spread(shape), n, shape[-1], math.prod(stack))
    return Tracer(g, node, shape, "f")


def _scipys_solve(
    g: Recording,
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: Any = False,
    overwrite_b: Any = False,
    check_finite: Any = True,
    assume_a: Any = None,
) -> Any:
    a = g.lift(a)
    if assume_a in _FROM_A_TRIANGLE and a.kind != "c":
        half = np.swapaxes(a, -1, -2) if lower else a
        a = np.where(np.tri(a.shape[-1], dtype=bool), np.swapaxes(half, -1, -2), half)
    elif assume_a not in _GENERAL:
        raise UnsupportedError
    return _solve(g, a, b)


def _inv(g: Recording, a: Any, overwrite_a: Any = False, check_finite: Any = True) -> Any:
    a, n, _ = _squares(g, a)
    return _solve(g, a, np.broadcast_to(np.eye(n), a.shape))


def _det(g: Recording, a: Any, overwrite_a: Any = False, check_finite: Any = True) -> Any:
    a, n, count = _squares(g, a)
    if a.kind == "c":
        raise UnsupportedError
    return Tracer(g, DETERMINANT(a.node, n, count), a.shape[:-2], "f")


def _expm(g: Recording, A: Any) -> Any:
    a, n, count = _squares(g, A)
    if a.kind == "c":
        return _unstacked(_expm(g, _embedded(a))[..., :n])
    return Tracer(g, EXPONENTIAL(a.node, n, count), a.shape, "f")


def _pseudoinverse(g: Recording, a: Any, cutoff: Any) -> Any:
    a = g.lift(a)
    if a.ndim != 2 or not a.size:
        raise UnsupportedError
    m, n = a.shape
    if a.kind == "c":
        return _unstacked(_pseudoinverse(g, _embedded(a), cutoff)[:, :m])
    if m < n:
        return _pseudoinverse(g, a.T, cutoff).T
    cutoff = float(known(g, cutoff, _VARYING_CUTOFF))
    return Tracer(g, PSEUDOINVERSE(a.node, m, n, cutoff if cutoff >= 0 else _EPS), (n, m), "f")


def _lstsq(g: Recording, a: Any, b: Any, rcond: Any = None) -> tuple[Any, ...]:
    """One step of refinement gives the small residual of a factorisation."""
    a, b = g.lift(a), g.lift(b)
    inverse = _pseudoinverse(g, a, _EPS * max(a.shape) if rcond is None else rcond)
    x = inverse @ b
    x = x + inverse @ (b - a @ x)
    squares = np.atleast_1d(np.sum(abs(b - a @ x) ** 2, axis=0))
    return x, squares if a.shape[0] > a.shape[1] else np.empty(0), *[_Untraced(a)] * 2


def _scipys_lstsq(
    g: Recording,
    a: Any,
    b: Any,
    cond: Any = None,
    overwrite_a: Any = False,
    overwrite_b: Any = False,
    check_finite: Any = True,
    lapack_driver: Any = None,
) -> tuple[Any, ...]:
    x, squares, *others = _lstsq(g, a, b, _EPS if cond is None else cond)
    return x, squares[0] if np.ndim(b) == 1 and squares.size else squares, *others


class _Untraced:
    """The rank and the singular values from `lstsq`, which are seldom used."""

    def __init__(self, matrix: Tracer) -> None:
        self._matrix = matrix

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        reason = "Of the results of `lstsq`, only the solution and the residuals are supported."
        self._matrix.graph.refuse(reason, self._matrix)

    __array__ = __bool__ = __float__ = __getitem__ = __index__ = _refuse
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


def _matrix_power(g: Recording, a: Any, n: Any) -> Any:
    a, n = g.lift(a), int(n)
    if n < 1:
        return _matrix_power(g, _inv(g, a), -n) if n else 0 * a + np.eye(a.shape[-1])
    if n == 1:
        return a.copy()
    half = _matrix_power(g, a, n // 2)
    return half @ half @ a if n % 2 else half @ half


LINEAR_ALGEBRA: dict[str, Any] = {
    "numpy.linalg.solve": _solve,
    "scipy.linalg.solve": _scipys_solve,
    **dict.fromkeys(("numpy.linalg.inv", "scipy.linalg.inv"), _inv),
    **dict.fromkeys(("numpy.linalg.det", "scipy.linalg.det"), _det),
    "numpy.linalg.lstsq": _lstsq,
    "scipy.linalg.lstsq": _scipys_lstsq,
    "numpy.linalg.pinv": lambda g, a, rcond=1e-15: _pseudoinverse(g, a, rcond),
    "numpy.linalg.matrix_power": _matrix_power,
    "scipy.linalg.expm": _expm,
}
