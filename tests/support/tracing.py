"""Comparing a compiled function with the function itself, and with its differences."""

import numpy as np
from numpy.testing import assert_allclose

import lmx
from lmx._expr.machine import Machine
from lmx._expr.schedule import Stage, schedule


def at(compiled, x, *args, **keywords):
    """The values and the Jacobian that the solver gets at x."""
    result = lmx.least_squares(compiled, x, args=args, max_nfev=1, **keywords)
    assert np.array_equal(result.x, x)
    return result.fun, result.jac


def machine_at(graph, nodes, length, inputs):
    """Real nodes of that length, a row for each, as the machine computes them from those inputs."""
    machine = Machine(schedule(graph.inputs, [Stage([(node, length) for node in nodes])]))
    for number, values in enumerate(inputs):
        machine.set(number, values)
    return machine.evaluate(0).reshape(len(nodes), length)


def differences(fun, x, step, *args):
    """Central ones, of fourth order."""

    def column(h):
        near, far = (np.subtract(fun(x + k * h, *args), fun(x - k * h, *args)) for k in (1, 2))
        return np.ravel(8 * near - far) / (12 * step)

    return np.column_stack([column(h) for h in step * np.eye(len(x))])


def check(fun, x, *args, rtol=1e-7, compiled=None):
    x = np.array(x, dtype=float)
    value, jacobian = at(compiled or lmx.compile(fun), x, *args)
    with np.errstate(all="ignore"):
        assert_allclose(value, np.ravel(fun(x.copy(), *args)), rtol=1e-12, atol=1e-13)
        wanted = differences(fun, x, 1e-4, *args)
    assert_allclose(jacobian, wanted, rtol=rtol, atol=rtol * max(abs(wanted).max(), 1e-3))
