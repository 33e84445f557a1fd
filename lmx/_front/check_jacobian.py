"""`check_jacobian`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from lmx import _checks
from lmx._front.arguments import UNBOUNDED, read_bounds, require_inside, start_vector
from lmx._front.line_differences import LineDifferences
from lmx._linalg.formats import as_matrix, checked_csr, numeric_array

_GROUPS = 100  # up to so many columns are tested singly, and more in so many groups


@dataclass(frozen=True, repr=False, eq=False)
class JacobianCheck:
    """The wrong entries of a Jacobian, the worst first. It is true if there are none.

    Attributes
    ----------
    rows, columns : ndarray
        Where they are.
    given, expected : ndarray
        Their values from `jac`, and by differences.
    errors : ndarray
        The difference of the two, over the larger.

    Examples
    --------
    >>> import lmx
    >>> check = lmx.check_jacobian(lambda x: x**2, lambda x: [[2 * x[0], 0], [0, x[1]]], [1, 2])
    >>> check.ok, check.rows, check.columns
    (False, array([1]), array([1]))
    """

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    given: NDArray[Any]
    expected: NDArray[Any]
    errors: NDArray[np.float64]

    @property
    def ok(self) -> bool:
        """Whether no entry was found wrong."""
        return not len(self.rows)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return "The Jacobian agrees with differences."
        entries = zip(self.rows, self.columns, self.given, self.expected, strict=True)
        return "The Jacobian differs from differences. The worst entries:\n" + "\n".join(
            f"  row {row}, column {column}: jac gives {given:.6g}, differences give {expected:.6g}"
            for row, column, given, expected in entries
        )


def check_jacobian(
    fun: Callable[..., Any],
    jac: Callable[..., Any],
    x: ArrayLike,
    *,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    bounds: Any = UNBOUNDED,
    rtol: float = 1e-4,
    count: int = 10,
) -> JacobianCheck:
    """Compare a Jacobian with differences of its function, and name the worst entries.

    An entry counts as wrong only if it is out by more than `rtol` and by more than the differences
    themselves may be. Choose an `x` with no zeros or ones, which hide many mistakes.

    Parameters
    ----------
    fun, jac : callable
        As in `least_squares`. `jac` may return an array, a sparse matrix or a ``LinearOperator``.
    x : array_like
        Where to compare them.
    args, kwargs : tuple, dict
        Passed on to both.
    bounds : (lower, upper) or Bounds
        `fun` is not called outside them.
    rtol : float
        The relative error of an entry that is let pass.
    count : int
        The most entries to report. Above 100 columns, they are tested in groups that are halved
        until so many wrong columns are found, so a large Jacobian takes a few hundred calls.

    Returns
    -------
    JacobianCheck
        True if no entry is wrong. It prints as a list of those that are.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> def fun(x):
    ...     return [x[0] * x[1], np.sin(x[1])]
    >>> lmx.check_jacobian(fun, lambda x: [[x[1], x[0]], [0, -np.cos(x[1])]], [1.3, 0.4])
    The Jacobian differs from differences. The worst entries:
      row 1, column 1: jac gives -0.921061, differences give 0.921061
    """
    _checks.function(fun, "fun")
    _checks.function(jac, "jac")
    rtol, count = _checks.number(rtol, "rtol"), _checks.count(count, "count")
    point = start_vector(x, "x")
    args, n = args if isinstance(args, tuple) else (args,), len(point)
    box = read_bounds(bounds, n)
    if box is not None:
        require_inside(point, box, "x")
    differences = LineDifferences(lambda x: fun(x, *args, **(kwargs or {})), point, box)
    jacobian = _read(jac(point.copy(), *args, **(kwargs or {})), (len(differences.value), n))
    entries: list[tuple[Any, ...]] = []
    groups = np.array_split(np.arange(n), min(n, _GROUPS) or 1)
    for found, column in enumerate(_wrong_columns(groups, differences, jacobian, rtol), 1):
        entries += sorted(column, key=_badness)[:count]
        if found == count and n > _GROUPS:
            break
    fields = list(zip(*sorted(entries, key=_badness)[:count], strict=True)) or [()] * 5
    rows, columns = (np.array(field, dtype=np.intp) for field in fields[:2])
    return JacobianCheck(rows, columns, *map(np.array, fields[2:]))


def _badness(entry: tuple[Any, ...]) -> tuple[float, float]:
    """Of entries that are about equally wrong, the largest come first."""
    *_, given, expected, error = entry
    return -round(error, 2), -np.nan_to_num(abs(given - expected))


def _read(value: Any, shape: tuple[int, int]) -> Any:
    if sp.issparse(value):
        value = checked_csr(value, "jac").tocsc()
    elif not isinstance(value, LinearOperator):
        value = as_matrix(numeric_array(value, "jac"), shape[1])
    if value.shape != shape:
        hint = " It seems to be transposed." if value.shape == shape[::-1] else ""
        raise ValueError(f"`jac` must return shape {shape}, not {value.shape}.{hint}")
    return value


def _wrong_columns(
    groups: list[NDArray[np.intp]], differences: LineDifferences, jacobian: Any, rtol: float
) -> Iterator[list[tuple[Any, ...]]]:
    """For each wrong column, its wrong entries as the fields of a `JacobianCheck`."""
    for group in groups:
        direction = differences.direction(group)
        if not direction.any():
            continue
        if isinstance(jacobian, LinearOperator):
            given = np.ravel(jacobian.matvec(direction))
        else:
            given = jacobian[:, group] @ direction[group]
        expected, doubt = differences.along(direction, given, rtol)
        with np.errstate(all="ignore"):
            size = np.maximum(abs(given), abs(expected))
            is_wrong = (abs(given - expected) > rtol * size + doubt) | ~np.isfinite(given)
            errors = np.nan_to_num(abs(given - expected) / size, nan=np.inf)
        if is_wrong.any() and len(group) > 1:
            yield from _wrong_columns(np.array_split(group, 2), differences, jacobian, rtol)
        elif is_wrong.any():
            column, move = group[0], direction[group[0]]
            yield [
                (row, column, given[row] / move, expected[row] / move, errors[row])
                for row in np.flatnonzero(is_wrong)
            ]
