"""`root_batch`, against `root` on each row."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from benchmarks.models import compile_callback
from benchmarks.systems import kepler, orbits
from numpy.testing import assert_allclose, assert_array_equal

import lmx

MEAN, ECCENTRICITY = orbits(700)


def circle_and_line(x, offset):
    return np.stack([(x**2).sum(axis=-1) - 4, x[..., 0] - x[..., 1] - offset], axis=-1)


def solve_orbits(**keywords):
    return lmx.root_batch(kepler, MEAN[:, None], args=(MEAN, ECCENTRICITY), **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"jac": lambda x, _, e: (1 - e * np.cos(x))[..., None]},
        {"jac": "3-point"},
        {"bounds": (0, 2 * np.pi)},
        {"method": "lmls"},
    ],
)
def test_keplers_equation(keywords):
    result = solve_orbits(**keywords)
    assert result.success.all() and (result.status == 1).all()
    assert_array_equal(result.fun, kepler(result.x, MEAN[:, None], ECCENTRICITY[:, None]))
    assert abs(result.fun).max() < 1e-9


def test_each_row_has_the_answer_and_the_verdict_of_root():
    offsets = np.linspace(-4, 4, 301)
    result = lmx.root_batch(circle_and_line, [1.0, 2.0], args=(offsets,))
    assert_array_equal(result.success, abs(offsets) < 8**0.5)
    for row in range(0, len(offsets), 7):
        alone = lmx.root(circle_and_line, [1.0, 2.0], args=(offsets[row],))
        assert (alone.status, alone.message) == (result.status[row], result.message[row])
        assert_allclose(result.x[row], alone.x, rtol=1e-6)


def test_chunks_and_executors_do_not_change_the_answers():
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(solve_orbits(executor=pool, chunk_size=99).x, solve_orbits().x)


def test_one_failure_stops_no_other():
    def fun(x, y):
        if (y < 0).any():
            raise KeyError("negative")
        return x**3 - y

    result = lmx.root_batch(fun, [[1], [1], [np.nan], [1], [1]], args=([8, -1, 8, np.nan, 27],))
    assert list(result.status) == [1, 4, 4, 4, 1] and list(result.errors) == [1]
    assert_allclose(result.x[[0, 4], 0], [2, 3])


def test_a_limit():
    assert (solve_orbits(max_nfev=2).status == 2).mean() > 0.9


def cube_less_data(m, n, x, out, data, _):
    out[0] = x[0] ** 3 - data[0]
    return 0


def test_a_compiled_function_on_threads():
    cubes = np.linspace(1, 50, 500)
    result = lmx.root_batch(compile_callback(cube_less_data), 1.0, args=(cubes,), workers=2)
    assert_allclose(result.x[:, 0], np.cbrt(cubes))


def test_a_system_that_is_not_square_is_refused():
    with pytest.raises(ValueError, match="as many values as there are unknowns"):
        lmx.root_batch(lambda x: x[:, :1], [1.0, 2.0])
