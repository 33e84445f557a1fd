"""Certified answers, and the comparison with SciPy on the standard problems."""

from functools import partial

import numpy as np
import pytest
import scipy.optimize
from benchmarks.reference_data import nist_runs
from common import PAPER_METHODS, needs_data
from numpy.testing import assert_allclose

import lmx


def score(**keywords):
    results = [
        (problem, lmx.least_squares(problem.fun, start, **keywords))
        for problem, start in nist_runs()
    ]
    return (
        sum(result.success and problem.digits(result.x) > 4 for problem, result in results),
        sum(result.ncalls for _, result in results),
    )


@needs_data
def test_nist_at_defaults():
    solved, calls = score()
    assert solved == 54 and calls <= 9000
    assert score(method="lmls")[0] >= 52


@needs_data
def test_nist_with_exact_jacobians():
    digits = [
        problem.digits(
            lmx.least_squares(problem.fun, start, problem.jac, ftol=1e-15, xtol=1e-15, gtol=1e-15).x
        )
        for problem, start in nist_runs()
    ]
    assert min(digits) > 4 and np.mean(digits) >= 10


@needs_data
def test_nist_from_moved_starts_in_random_units():
    rng, solved = np.random.default_rng(5), []
    for problem, start in 3 * nist_runs():
        *units, weight = 10 ** rng.uniform(-6, 6, len(start) + 1)
        result = lmx.least_squares(
            lambda b, p, u, w: w * p.fun(b / u),
            start * units * rng.uniform(0.9, 1.1, len(start)),
            args=(problem, units, weight),
        )
        solved.append(problem.digits(result.x / units) > 4)
    assert np.mean(solved) >= 0.9


@needs_data
def test_nist_standard_deviations():
    for problem, _ in nist_runs()[::2]:
        if problem.name != "Lanczos1":  # its residual is rounding alone
            pcov = lmx.curve_fit(lambda p, *b: p.fun(b), problem, 0 * problem.y, problem.certified)[
                1
            ]
            assert_allclose(np.sqrt(np.diag(pcov)), problem.deviations, 5e-3, err_msg=problem.name)


@pytest.mark.parametrize("use_jac", [False, True])
def test_auto_solves_the_most_with_fewer_calls_than_scipy(use_jac):
    theirs = {
        name: partial(scipy.optimize.least_squares, method=name, max_nfev=400)
        for name in ("trf", "dogbox", "lm")
    }
    ours = {name: {"method": name, "max_nfev": 400} for name in PAPER_METHODS[:5] if use_jac}
    found = lmx.profiles.compare(
        {"auto": "auto", **theirs, **ours}, lmx.problems.collection(), (1, 10, 100), use_jac=use_jac
    )
    counts = found.solved.sum(axis=0)
    by_solver = dict(zip(found.solvers, counts, strict=True))
    assert counts[0] > counts[1:4].max() and counts[0] >= counts.max() - 1, by_solver
    most = 0.05 if use_jac else -0.2  # with `jac`, the rescues spend what the steps save
    for column in (1, 2, 3):
        both = found.solved[:, 0] & found.solved[:, column]
        assert np.log(found.calls[both, 0] / found.calls[both, column]).mean() < most
    solved = [row[0] for row, good in zip(found.results, found.solved, strict=True) if good[0]]
    assert [result.status for result in solved if not result.success] in ([], [0])
