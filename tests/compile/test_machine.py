"""Each kernel of the machine against its record's plain twin, on seeded and extreme input."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tracing import machine_at

from lmx._expr.graph import Graph
from lmx._expr.machine import Machine
from lmx._expr.nodes import evaluate
from lmx._expr.operations.calls import FOREIGN, Routine
from lmx._expr.operations.matrices import DETERMINANT, EXPONENTIAL, PSEUDOINVERSE, SOLVE
from lmx._expr.operations.moves import CONCATENATE, SLICE, TAKE
from lmx._expr.operations.pointwise import CHAIN, COMPLEX, WHERE, parts
from lmx._expr.operations.sums import CONVOLVE, CUMSUM, MATMUL, SUM
from lmx._expr.operations.tables import LOOKUP, SEARCH
from lmx._expr.schedule import Stage, schedule
from lmx._expr.tangents import Differentiation

EXTREMES = [0.0, -0.0, 1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-300, -1e300]


def compare(build, inputs, rtol, atol=0, slopes=True):
    """The values, and the tangents along the inputs in reverse order."""
    graph = Graph()
    nodes = [graph.input(len(values)) for values in inputs]
    value = build(*nodes)
    seeds = {node: {0: TAKE(node, np.arange(node.length)[::-1])} for node in nodes}
    tangents = Differentiation(graph, seeds).of([value])[0] if slopes else {}
    for node in [value, *tangents.values()]:
        plain = evaluate(node, dict(zip(nodes, inputs, strict=True)))
        floor = atol * abs(plain[np.isfinite(plain)]).max(initial=0)
        assert_allclose(machine_at(graph, [node], node.length, inputs)[0], plain, rtol, floor)


ENTRY_BY_ENTRY = [
    lambda a, b: (a + b) * (a - b) / b,
    lambda a, b: (a < b) + 2 * (a <= b) + 4 * np.equal(a, b),
    lambda a, b: WHERE(a, b, -a) + WHERE(a > 0, 1, b),
    CHAIN,
    lambda a, b: parts(COMPLEX(a, b))[1] + parts(np.conj(COMPLEX(a, b)))[0],
    lambda a, b: CONCATENATE([SLICE(a, 3, 9), b.graph.one, b], [9, 4, b.length]),
    lambda a, b: TAKE(a * b, np.arange(2 * a.length) ** 2 % a.length),
    lambda a, b: CUMSUM(a, a.length, 4),
    lambda a, b: LOOKUP(b, SEARCH(a.graph.constant(np.linspace(-2, 2, b.length)), a)),
]


@pytest.mark.parametrize("size", [16, 1300])
@pytest.mark.parametrize("build", ENTRY_BY_ENTRY)
@np.errstate(all="ignore")
def test_kernels_that_give_the_same_bits(build, size):
    rng = np.random.default_rng(size)
    for _ in range(5):
        usual = rng.standard_normal((2, size))
        compare(
            build, np.where(rng.random((2, size)) < 0.3, rng.choice(EXTREMES, (2, size)), usual), 0
        )


@pytest.mark.parametrize("n", [1, 2, 5, 40])
@pytest.mark.parametrize("scale", [1e-100, 1e-3, 1, 30, 1e100])
@np.errstate(all="ignore")
def test_sums_and_functions_of_matrices(n, scale):
    rng = np.random.default_rng(n)
    a, b = scale * rng.standard_normal((2, 3 * n * n))
    builds = [
        lambda a, b: SUM(a, np.array([0, 0, 1, n * n, 3 * n * n])),
        lambda a, b: MATMUL(a, b, (n, n, n, 3)),
        lambda a, b: CONVOLVE(a, SLICE(b, 0, 2 * n), (a.length, 2 * n)),
        lambda a, b: SOLVE(a, b, n, n, 3),
        lambda a, b: PSEUDOINVERSE(a, 3 * n, n, 1e-14),
    ]
    if abs(n * np.log10(scale)) < 250:
        builds.append(lambda a, b: DETERMINANT(a, n, 3))
    if scale < 100:
        builds.append(lambda a, b: EXPONENTIAL(a, n, 3))
    for build in builds:
        compare(build, [a, b], 1e-9, 1e-10)


@pytest.mark.parametrize(
    "matrix", [[-1e9, 0, 1e9, -1], [1, 1e9, 0, -1], [-700, 1, 0, -1e-9], [0] * 4]
)
def test_stiff_and_far_from_normal_exponentials(matrix):
    compare(lambda a: EXPONENTIAL(a, 2, 1), [np.array(matrix, float)], 1e-11, slopes=False)


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_has_no_function(entry):
    for build in (lambda a: EXPONENTIAL(a, 2, 1), lambda a: PSEUDOINVERSE(a, 2, 2, 1e-14)):
        graph = Graph()
        assert np.isnan(machine_at(graph, [build(graph.input(4))], 4, [[1, entry, 0, 1]])).all()


def test_a_singular_matrix_has_no_solution():
    compare(lambda a: SOLVE(a, a, 2, 2, 1), [np.array([1.0, 2, 2, 4])], 0, slopes=False)


def halved_or_interrupted(x):
    if x[0] < 0:
        raise KeyboardInterrupt
    return x / 2 if x[0] else None


def test_a_call_pickles_has_no_value_or_raises():
    graph, routine = Graph(), Routine(halved_or_interrupted, (((2,), float),), (2, float), (True,))
    program = schedule([x := graph.input(2)], [Stage([(FOREIGN(routine, x) + 1, 2)])])
    machine = Machine(pickle.loads(pickle.dumps(program)))
    for given, wanted in (([2, 4], [2, 3]), ([0, 4], [np.nan] * 2)):
        machine.set(0, given)
        assert_allclose(machine.evaluate(0), wanted)
    machine.set(0, [-1, 0])
    with pytest.raises(KeyboardInterrupt):
        machine.evaluate(0)
