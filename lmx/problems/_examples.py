"""The small examples of the four papers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmx._front.arguments import start_vector
from lmx.problems._problem import Problem, define


def holder() -> Problem:
    """A zero at which the Jacobian vanishes, and is Hölder but not Lipschitz continuous."""
    return define(
        "holder",
        lambda x: 0.75 * abs(x) ** (4 / 3),
        lambda x: np.diag(np.cbrt(x)),
        [1],
        solution=[0],
    )


def holder_shifted() -> Problem:
    """`holder` plus x, whose zeros at 0 and -64/27 are regular."""
    return define(
        "holder_shifted",
        lambda x: 0.75 * abs(x) ** (4 / 3) + x,
        lambda x: np.diag(np.cbrt(x) + 1),
        [1],
        solution=[0],
    )


def nonisolated() -> Problem:
    """Example 4.1 of Zheng, Chen and Ma. Near the start, each point with x[0] = 0 is a minimum.

    The residual is not zero there. The global minimum, at (-1, 0), is another matter.
    """
    return define(
        "nonisolated",
        lambda x: [x[0] ** 3 - x[0] * x[1] + 1, x[0] ** 3 + x[0] * x[1] + 1],
        lambda x: [[3 * x[0] ** 2 - x[1], -x[0]], [3 * x[0] ** 2 + x[1], x[0]]],
        [0.008, 2],
        2.0,
        [0, 2],
    )


def data_assimilation(
    operator: Callable[[Any], Any],
    jacobian: Callable[[Any], Any],
    background: ArrayLike,
    observations: ArrayLike,
) -> Problem:
    """The form ``(x - background, operator(x) - observations)`` of Bergou et al.

    Parameters
    ----------
    operator, jacobian : callable
        What would be observed in the state x, and its dense Jacobian.
    background : array_like
        The state expected before the observations, and the start.
    observations : array_like
        What was observed.

    Returns
    -------
    Problem
        One whose minimum is not known.

    Examples
    --------
    >>> import numpy as np
    >>> import lmx
    >>> problem = lmx.problems.data_assimilation(lambda x: x, lambda x: np.eye(1), [1], [3])
    >>> lmx.least_squares(problem.fun, problem.x0, problem.jac).x.round(6)
    array([2.])
    """
    prior = start_vector(background, "background")
    seen = start_vector(observations, "observations")
    if np.shape(operator(prior.copy())) != seen.shape:
        raise ValueError(f"`operator` must return the shape of `observations`, {seen.shape}.")
    return define(
        "data_assimilation",
        lambda x: np.r_[x - prior, operator(x) - seen],
        lambda x: np.vstack([np.eye(len(prior)), jacobian(x)]),
        prior,
        None,
    )


def assimilation(n: int = 10) -> Problem:
    """An instance of `data_assimilation`: the squared state, averaged between neighbours."""
    grid = np.arange(n) / n
    average = (np.eye(n) + np.roll(np.eye(n), 1, axis=1)) / 2
    truth = 2 + np.sin(2 * np.pi * grid)
    return data_assimilation(
        lambda x: average @ x**2,
        lambda x: 2 * average * x,
        truth + 0.1 * np.cos(6 * np.pi * grid),
        average @ truth**2,
    )
