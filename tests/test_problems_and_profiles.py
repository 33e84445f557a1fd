import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lmx
from lmx import problems, profiles

matplotlib.use("Agg")
RESIZED = [
    problems.get(name, n, m)
    for name, n, m in [
        ("watson", 9, None),
        ("watson", 12, None),
        ("penalty_1", 10, None),
        ("penalty_2", 10, None),
        ("chebyquad", 9, None),
        ("chebyquad", 3, 6),
        ("linear_rank_1", 5, 50),
        ("gulf", None, 99),
        ("extended_powell_singular", 20, None),
        ("linear_rank_1_zeros", 5, 10),
    ]
]
each_problem = pytest.mark.parametrize(
    "problem", problems.collection() + RESIZED, ids=lambda problem: f"{problem.name}-{problem.n}"
)


@each_problem
def test_jacobian(problem):
    x = problem.x0 + 0.03 * np.cos(np.arange(problem.n)) * np.maximum(abs(problem.x0), 0.1)
    steps = 1e-4 * np.maximum(abs(x), 1e-2) * np.eye(problem.n)
    for column, h in zip(problem.jac(x).T, steps, strict=True):
        central = (problem.fun(x + h) - problem.fun(x - h)) / (2 * h.sum())
        assert_allclose(column, central, atol=1e-5 * abs(central).max() + 1e-9)


@each_problem
def test_known_minimum(problem):
    x = problem.solution
    if x is None:
        x = lmx.least_squares(problem.fun, problem.x0, problem.jac).x
    cost = 0.5 * np.sum(problem.fun(x) ** 2)
    assert problem.minimum is None or cost == pytest.approx(problem.minimum, rel=1e-5, abs=1e-20)


@pytest.mark.parametrize("deficiency", [1, 2])
def test_singular_variants_lose_that_rank(deficiency):
    for problem in problems.singular_set(deficiency):
        rank = np.linalg.matrix_rank(problem.jac(problem.solution), 1e-9)
        assert rank <= problem.n - deficiency
        assert rank == problem.n - deficiency or "variably" in problem.name


@pytest.mark.parametrize(
    "arguments, words",
    [
        (("rosenbrok",), "Did you mean 'rosenbrock'"),
        (("wood", 5), "`n` is 4"),
        (("extended_rosenbrock", 5), "multiple of 2"),
        (("watson", 0), "`n`"),
        (("linear_full_rank", 5, 3), "`m`"),
    ],
)
def test_bad_requests(arguments, words):
    with pytest.raises(ValueError, match=words):
        problems.get(*arguments)


def test_profile_of_a_small_table():
    ratios, fractions = profiles.performance_profile([[2, 4], [3, 1], [np.inf, 5], [np.nan] * 2])
    assert_array_equal(ratios, [1, 2, 3])
    assert_array_equal(fractions, [[0.25, 0.5], [0.25, 0.75], [0.5, 0.75]])


def test_order_of_convergence():
    assert profiles.order_of_convergence([100, 1, 1e-1, 1e-4]) == pytest.approx(2)
    assert np.isnan(profiles.order_of_convergence([1.0]))
    with pytest.raises(ValueError, match="history"):
        profiles.order_of_convergence(lmx.least_squares(lambda x: x, [1.0]))


def test_compare_counts_calls_and_judges_for_itself():
    def boastful(fun, x0, jac):
        return lmx.OptimizeResult(x=x0, success=True, fun=fun(x0))

    wood = problems.get("wood")
    found = profiles.compare({"auto": "auto", "boastful": boastful}, [wood])
    direct = lmx.least_squares(wood.fun, wood.x0, wood.jac)
    assert_array_equal(found.effort(), [[direct.ncalls + direct.njev, np.inf]])
    lines = profiles.plot_profile(found).lines
    assert [line.get_ydata()[-1] for line in lines] == [1, 0]


def test_history_plot_shows_the_history():
    result = lmx.least_squares(lambda x: [x[0] ** 2 - 2, x[0]], [3.0], options={"history": True})
    (line,) = profiles.plot_history({"auto": result}, "cost").lines
    assert_array_equal(line.get_ydata(), result.history["cost"])
