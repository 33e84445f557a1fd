"""Problems by name, and the sets on which the papers compare methods."""

import inspect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmx import _checks
from lmx._front.least_squares import least_squares
from lmx.problems import _examples, _fixed, _variable
from lmx.problems._problem import Problem, define

# In the order of Moré, Garbow and Hillstrom.
_MGH: list[Callable[..., Problem]] = [
    _variable.rosenbrock,
    _fixed.freudenstein_roth,
    _fixed.powell_badly_scaled,
    _fixed.brown_badly_scaled,
    _fixed.beale,
    _fixed.jennrich_sampson,
    _fixed.helical_valley,
    _fixed.bard,
    _fixed.gaussian,
    _fixed.meyer,
    _fixed.gulf,
    _fixed.box_3d,
    _variable.powell_singular,
    _fixed.wood,
    _fixed.kowalik_osborne,
    _fixed.brown_dennis,
    _fixed.osborne_1,
    _fixed.biggs_exp6,
    _fixed.osborne_2,
    _variable.watson,
    _variable.extended_rosenbrock,
    _variable.extended_powell_singular,
    _variable.penalty_1,
    _variable.penalty_2,
    _variable.variably_dimensioned,
    _variable.trigonometric,
    _variable.brown_almost_linear,
    _variable.discrete_boundary_value,
    _variable.discrete_integral_equation,
    _variable.broyden_tridiagonal,
    _variable.broyden_banded,
    _variable.linear_full_rank,
    _variable.linear_rank_1,
    _variable.linear_rank_1_zeros,
    _variable.chebyquad,
]
_BUILDERS: dict[str, Callable[..., Problem]] = {
    **{build.__name__: build for build in _MGH},
    "holder": _examples.holder,
    "holder_shifted": _examples.holder_shifted,
    "nonisolated": _examples.nonisolated,
    "data_assimilation": _examples.assimilation,
}


def names() -> list[str]:
    """The names that `get` knows: the 35 of Moré, Garbow and Hillstrom, then the examples.

    Examples
    --------
    >>> import lmx
    >>> lmx.problems.names()[:2]
    ['rosenbrock', 'freudenstein_roth']
    """
    return list(_BUILDERS)


def get(name: str, n: int | None = None, m: int | None = None) -> Problem:
    """One problem by name.

    Parameters
    ----------
    name : str
        One of `names`.
    n, m : int or None
        The numbers of parameters and of residuals, where the problem lets them vary.

    Returns
    -------
    Problem
        Its ``minimum`` is None at a size for which none is known.

    Examples
    --------
    >>> import lmx
    >>> lmx.problems.get("broyden_banded", n=30).n
    30
    """
    build = _BUILDERS[_checks.choice(name, "name", _BUILDERS)]
    sizes = {
        key: _checks.count(size, key) for key, size in (("n", n), ("m", m)) if size is not None
    }
    free = inspect.signature(build).parameters
    problem = build(**{key: size for key, size in sizes.items() if key in free})
    for key, size in sizes.items():
        if getattr(problem, key) != size:
            raise ValueError(f"`{key}` is {getattr(problem, key)} for {name!r}, not {size}.")
    if problem.m < problem.n:
        raise ValueError(f"`m` must be at least {problem.n} for {name!r}, not {problem.m}.")
    return problem


def mgh() -> list[Problem]:
    """The 35 problems of Moré, Garbow and Hillstrom (1981), at their usual sizes.

    Examples
    --------
    >>> import lmx
    >>> len(lmx.problems.mgh())
    35
    """
    return [build() for build in _MGH]


def singular(problem: Problem, deficiency: int = 1) -> Problem:
    """A variant whose Jacobian loses rank at the root (Schnabel and Frank, 1984).

    It is ``F(x) - J(root) P (x - root)``, where P projects on the vector of ones, and for a
    deficiency of 2 on the alternating one too.

    Parameters
    ----------
    problem : Problem
        One with a zero residual and a dense Jacobian. If it has no ``solution``, the root is
        found from its start.
    deficiency : {1, 2}
        The rank at the root is n less this.

    Returns
    -------
    Problem
        It may have other roots too.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> problem = lmx.problems.singular(lmx.problems.get("wood"), 2)
    >>> int(np.linalg.matrix_rank(problem.jac(problem.solution)))
    2
    """
    if _checks.choice(deficiency, "deficiency", (1, 2)) > problem.n:
        raise ValueError(f"`deficiency` must be at most n = {problem.n}.")
    root = problem.solution
    if root is None:
        root = least_squares(problem.fun, problem.x0, problem.jac, xtol=1e-14).x
    if abs(problem.fun(root)).max() > 1e-10 * abs(problem.fun(problem.x0)).max(initial=1):
        raise ValueError(f"`problem` must have a root, and {problem.name!r} shows none.")
    basis = np.array([np.ones(problem.n), (-1.0) ** np.arange(problem.n)][:deficiency]).T
    removed = problem.jac(root) @ basis @ np.linalg.solve(basis.T @ basis, basis.T)
    return define(
        f"{problem.name}/n-{deficiency}",
        lambda x: problem.fun(x) - removed @ (x - root),
        lambda x: problem.jac(x) - removed,
        problem.x0,
        solution=root,
    )


def singular_set(deficiency: int = 1) -> list[Problem]:
    """The ten problems of Table 2 (deficiency 1) or Table 3 (2) of Zheng, Chen and Ma.

    Examples
    --------
    >>> import lmx
    >>> lmx.problems.singular_set(2)[0].name
    'rosenbrock/n-2'
    """
    full = get("variably_dimensioned", 10)
    rows = np.r_[:8, 10, 11]  # the paper makes it square by dropping equations n - 1 and n
    square = replace(full, fun=lambda x: full.fun(x)[rows], jac=lambda x: full.jac(x)[rows])
    return [
        singular(problem, deficiency)
        for problem in (
            get("rosenbrock"),
            get("powell_badly_scaled"),
            get("wood"),
            get("helical_valley"),
            get("brown_almost_linear", 10),
            get("discrete_boundary_value", 10),
            get("discrete_integral_equation", 30),
            square,
            get("broyden_tridiagonal", 30),
            get("broyden_banded", 30),
        )
    ]


def collection() -> list[Problem]:
    """Every problem: those of `names`, and both singular sets.

    Examples
    --------
    >>> import lmx
    >>> len(lmx.problems.collection())
    59
    """
    return [*(build() for build in _BUILDERS.values()), *singular_set(1), *singular_set(2)]
