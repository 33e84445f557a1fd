"""Each method is the published one."""

from functools import partial
from itertools import islice

import numpy as np
import pytest
import transcriptions as papers
from common import PAPER_METHODS, STORAGES, TRUTH, exact, slopes, stored
from numpy.testing import assert_allclose

import lmx
from lmx import problems


def folded(delta):
    return lambda k, h, g: g ** (delta if g <= 1 else -delta)


CASES = [
    ("lmls", {}, partial(papers.armijo, rule=papers.global_mu, theta=0.95)),
    ("lmtr", {}, partial(papers.trust, rule=papers.global_mu, theta=0.95)),
    ("lmar", {}, partial(papers.local, rule=papers.local_mu)),
    ("almm", {}, partial(papers.wolfe, rule=folded(1))),
    ("almm", {"delta": 2}, partial(papers.wolfe, rule=folded(2))),
    ("bdk", {}, partial(papers.bdk, variant=1)),
    ("bdk", {"variant": 2}, partial(papers.bdk, variant=2)),
    ("bdk", {"linear_solver": "cg"}, partial(papers.bdk, variant=1)),
    ("bdk", {"linear_solver": "cauchy"}, partial(papers.bdk, variant=1, solve=papers.cauchy_step)),
    ("lm-yf", {}, partial(papers.armijo, rule=lambda k, h, g: h * h, theta=0)),
    ("lm-fy", {}, partial(papers.armijo, rule=lambda k, h, g: h, theta=0)),
    ("lm-f", {}, partial(papers.local, rule=lambda k, h, g: g)),
    ("levmar", {}, partial(papers.trust, rule=lambda k, h, g: g, theta=0)),
    ("lmm", {"delta": 0.5}, partial(papers.local, rule=lambda k, h, g: g**0.5)),
    ("zhao-fan", {}, papers.zhao_fan),
    ("lm-yf", {"globalization": "none"}, partial(papers.local, rule=lambda k, h, g: h * h)),
    (
        "lmar",
        {"globalization": "armijo", "theta": 0.3},
        partial(papers.armijo, rule=papers.local_mu, theta=0.3),
    ),
    ("lmls", {"globalization": "wolfe"}, partial(papers.wolfe, rule=papers.global_mu)),
    (
        "lmls",
        {"damping": lambda k, h, g: 1e-3 * h / (k + 1), "theta": 0},
        partial(papers.armijo, rule=lambda k, h, g: 1e-3 * h / (k + 1), theta=0),
    ),
]


def published(problem, method, x0=None, storage="dense", **options):
    return lmx.least_squares(
        problem.fun,
        problem.x0 if x0 is None else x0,
        stored(problem.jac, storage),
        method=method,
        options={"preset": "published", "history": True, **options},
    )


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("name", ["rosenbrock", "powell_singular", "helical_valley", "beale"])
@pytest.mark.parametrize("method, options, transcription", CASES)
def test_iterates_match_the_transcription(method, options, transcription, name, storage):
    problem = problems.get(name)
    found = published(problem, method, None, storage, max_iter=15, **options).history["x"][1:]
    wanted = list(islice(transcription(problem.fun, problem.jac, problem.x0), len(found)))
    assert len(found) >= 4
    assert_allclose(found, wanted, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "method, delta, rows",
    [  # step: distance and |g|, of Zheng et al.
        (
            "lmm",
            1e-4,
            {
                2: (9.3495e-5, 7.4799e-4),
                5: (1.2786e-7, 1.0228e-6),
                8: (1.7465e-10, 1.3972e-9),
                10: (2.1481e-12, 1.7185e-11),
            },
        ),
        (
            "lmm",
            0.5,
            {1: (1.9951e-4, 1.5963e-3), 2: (9.6178e-7, 7.6941e-6), 3: (3.3268e-10, 2.6613e-9)},
        ),
        ("lmm", 1, {0: (8e-3, 6.4385e-2), 1: (1.6286e-5, 1.3029e-4), 2: (6.6308e-11, 5.3046e-10)}),
        ("almm", 1, {1: (1.6286e-5, 1.3029e-4), 2: (6.6308e-11, 5.3046e-10)}),
        ("almm", 1.5, {1: (3.1845e-5, 2.5477e-4), 2: (7.7713e-10, 6.2174e-9)}),
        ("almm", 2, {1: (4.5185e-5, 3.6159e-4), 2: (1.5793e-9, 1.2639e-8)}),
    ],
)
def test_table_1_of_zheng_chen_and_ma(method, delta, rows):
    history = published(problems.get("nonisolated"), method, delta=delta, gatol=1e-10).history
    for k, row in rows.items():
        assert_allclose([abs(history["x"][k, 0]), history["gradient_norm"][k]], row, rtol=1e-4)


@pytest.mark.parametrize("deficiency", [1, 2])
def test_almm_converges_on_tables_2_and_3(deficiency):
    for problem in problems.singular_set(deficiency):
        for factor in (1, 10, 100):
            for delta in (1, 1.5, 2):
                result = published(problem, "almm", problem.start(factor), delta=delta)
                assert result.success, (problem.name, factor, delta, result.message)
                assert np.linalg.norm(result.grad) <= 1e-6


@pytest.mark.parametrize("method", ["lmls", "lmtr"])
def test_the_level_never_rises_and_never_falls_below_the_cost(method):
    rises = 0
    for problem in problems.mgh()[:16]:
        history = published(problem, method, max_iter=200).history
        assert (np.diff(history["reference"]) <= 1e-14 * history["reference"][1:]).all()
        assert (history["reference"] >= history["cost"]).all()
        rises += (np.diff(history["cost"]) > 0).sum()
    assert rises > 0


@pytest.mark.parametrize("method", ["lmls", "almm", "bdk", "lm-yf", "lm-fy", "lm-f"])
def test_quadratic_convergence_to_a_circle_of_solutions(method):
    circle = problems.Problem(
        "circle",
        lambda x: np.array([1, 2]) * (x @ x - 1),
        lambda x: np.outer([2, 4], x),
        np.array([1.0, 0.9]),
    )
    errors = published(circle, method, fatol=1e-15, gatol=0).history["residual_norm"]
    tail = errors[(errors < 0.1) & (errors > 1e-14)]
    assert len(tail) >= 2
    assert (tail[1:] <= 2 * tail[:-1] ** 2).all()


@pytest.mark.parametrize("method", ["lmls", "lmtr", "lmar", "almm", "bdk"])
@pytest.mark.parametrize("name", ["powell_singular", "holder", "holder_shifted"])
def test_convergence_where_the_jacobian_is_singular_or_rough(method, name):
    result = published(problems.get(name), method, fatol=1e-8, gatol=0)
    assert result.success
    assert abs(result.x).max() < 1e-3


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_each_method_fits_with_the_ordinary_tolerances(method, storage):
    result = lmx.least_squares(exact, [2, 1], stored(slopes, storage), method=method)
    assert result.success and result.method == method
    assert_allclose(result.x, TRUTH, rtol=1e-7)


def test_wolfe_steps_meet_both_conditions():
    problem = problems.singular(problems.get("rosenbrock"))
    points = published(problem, "almm", sigma2=0.1, watchdog=0).history["x"]
    searched = 0
    for x, y in zip(points[:-1], points[1:], strict=True):
        before, after = problem.fun(x), problem.fun(y)
        if np.linalg.norm(after) > 0.9 * np.linalg.norm(before):
            slope, searched = before @ problem.jac(x) @ (y - x), searched + 1
            assert after @ after <= before @ before + 1e-4 * slope
            assert after @ problem.jac(y) @ (y - x) >= 0.1 * slope
    assert searched > 3


@pytest.mark.parametrize(
    "method, options, error, words",
    [
        ("lmls", {"thetta": 0.5}, TypeError, "Did you mean 'theta'"),
        ("lmls", {"theta": 1}, ValueError, "`theta`"),
        ("lmls", {"eta": np.nan}, ValueError, "`eta`"),
        ("lmls", {"eta": "1"}, ValueError, "`eta`"),
        ("lmls", {"preset": "paper"}, ValueError, "`preset`"),
        ("lmar", {"theta": 0.5}, ValueError, "not a constant of method='lmar'"),
        ("lmtr", {"upsilon1": 0.95}, ValueError, "`upsilon1`"),
        ("almm", {"delta": 3}, ValueError, "`delta`"),
        ("almm", {"sigma1": 0.4, "sigma2": 0.3}, ValueError, "`sigma1`"),
        ("bdk", {"variant": 3}, ValueError, "`variant`"),
        ("bdk", {"globalization": "armijo"}, ValueError, "ratio test"),
        ("auto", {"globalization": "wolfe"}, ValueError, "papers' methods"),
        ("lmls", {"damping": lambda k, h, g: -1}, ValueError, "`damping`"),
        ("lmls", {"damping": 3}, TypeError, "`damping`"),
        ("lmsl", {}, ValueError, "Did you mean 'lmls'"),
    ],
)
def test_senseless_options_say_why(method, options, error, words):
    with pytest.raises(error, match=words):
        lmx.least_squares(exact, [2, 1], method=method, options=options)
