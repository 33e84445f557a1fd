"""MINPACK's conventions, which `leastsq`, `fsolve`, `root` and `curve_fit` share."""

import functools
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lmx import _checks
from lmx._front.arguments import EPS, UNBOUNDED, positive_vector
from lmx._front.covariance import dense, inverse_gram
from lmx._front.solving.settings import Settings
from lmx._front.solving.solve import Solve
from lmx._linalg.formats import checked_csr

XTOL = 1.49012e-08
KEYWORDS = frozenset(("maxfev", "epsfcn", "factor", "diag", "col_deriv"))
_PLAIN = frozenset((int, float, str, type(None)))


class MismatchError(TypeError, ValueError):
    """A wrong shape, for which SciPy raises one type at the start and the other later."""


def settings(
    n: int, has_jacobian: bool, *args: Any, bounds: Any = UNBOUNDED, **keywords: Any
) -> Settings:
    """Settings from MINPACK's keywords and any of those of `least_squares`.

    Checking them takes longer than a small fit, so plain ones are checked once.
    """
    is_plain = _PLAIN.issuperset(map(type, (*args, *keywords.values())))
    original = (_remembered if is_plain else _read)(n, has_jacobian, *args, **keywords)
    made = original.__copy__()
    if bounds is not UNBOUNDED:
        made.set_bounds(bounds, n)
    return made


def _read(
    n: int,
    has_jacobian: bool,
    maxfev: Any = 0,
    epsfcn: Any = None,
    factor: Any = 100,
    diag: Any = None,
    **others: Any,
) -> Settings:
    if maxfev and not (isinstance(maxfev, Real) and float(maxfev) < 0):  # as zero, in SciPy
        maxfev = _checks.count(maxfev, "maxfev")
        if has_jacobian:
            others.setdefault("max_nfev", maxfev)
        else:
            others["options"] = {"max_calls": maxfev, **(others.get("options") or {})}
            others.setdefault("max_nfev", maxfev + 1)
    for key in ("ftol", "xtol", "gtol"):  # MINPACK takes any that is not negative, silently
        if isinstance(others.get(key), Real) and 0 <= others[key] < EPS:
            others[key] = EPS if others[key] or key == "xtol" else 0
    if epsfcn is not None and _checks.number(epsfcn, "epsfcn", "(-inf, inf)") > EPS:
        others.setdefault("diff_step", np.sqrt(epsfcn))
    if diag is not None:
        others.setdefault("x_scale", 1 / positive_vector(diag, "diag", n))
    made = Settings(n, **others)
    made.radius = _checks.number(factor, "factor", "(0, inf)") / 100
    return made


_remembered = functools.lru_cache(maxsize=64, typed=True)(_read)


def transposed(jac: Callable[..., Any]) -> Callable[..., Any]:
    """For `col_deriv`, where the user's function gives a row for each parameter."""
    return lambda *args: transpose(jac(*args))


def transpose(value: Any) -> Any:
    """The transpose of a Jacobian of any storage."""
    if sp.issparse(value):
        return checked_csr(value, "jac").T
    return value.T if isinstance(value, LinearOperator) else np.transpose(value)


def information(result: Any, solve: Solve, has_jacobian: bool) -> dict[str, Any]:
    """The `infodict` of `leastsq`: the counts, the residual and, if J is dense, its pivoted QR."""
    info = {"fvec": result.fun, "nfev": result.ncalls}
    if has_jacobian:
        info["njev"] = result.njev
    jacobian = solve.loop.model.matrix.to_python()
    if isinstance(jacobian, np.ndarray) or solve.reports_dense or jacobian.shape[1] <= 100:
        (m, n), residual = jacobian.shape, result.fun
        if np.iscomplexobj(residual):
            residual = np.concatenate([residual.real, residual.imag])
        q, r, order = scipy.linalg.qr(
            dense(jacobian), mode="economic", pivoting=True, check_finite=False
        )
        fjac = np.zeros((n, m))
        fjac[:, : len(r)] = r.T
        with np.errstate(all="ignore"):
            info.update(fjac=fjac, ipvt=order, qtf=residual @ q)
    return info


def bare_information(residual: Any, n: int) -> dict[str, Any]:
    """The `infodict` of `leastsq` after a single call, with no Jacobian."""
    factors = {"fjac": np.zeros((n, len(residual))), "ipvt": np.arange(n), "qtf": np.zeros(n)}
    return {"fvec": residual, "nfev": 1, **factors}


def cov_x(solve: Solve) -> Any:
    """The inverse of J'J, or None if it is singular or the solve failed."""
    if solve.reason.status <= 0:
        return None
    inverse, _, finite = inverse_gram(solve.loop, None)
    return inverse if finite else None
