"""Four problems of Hairer and Wanner's test set, for lmx's integrator and for LSODA."""

import functools
import itertools

import numpy as np
from scipy.integrate import odeint, solve_ivp

from lmx._expr.graph import Graph
from lmx._expr.nodes import Table
from lmx._expr.operations.moves import CONCATENATE, SLICE
from lmx._ode.field import Body
from lmx._ode.integration import Integration
from lmx._ode.operation import Control


def robertson(y):
    slow, fast, fastest = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [fast - slow, slow - fast - fastest, fastest]


def van_der_pol(y):
    return [y[1], 1e3 * (1 - y[0] ** 2) * y[1] - y[0]]


def hires(y):
    binding = 280 * y[5] * y[7]
    return [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        binding - 1.81 * y[6],
        1.81 * y[6] - binding,
    ]


def pleiades(y):
    pulls = [0.0] * 14
    for i, j in itertools.combinations(range(7), 2):
        across, up = y[j] - y[i], y[7 + j] - y[7 + i]
        cube = (across**2 + up**2) ** 1.5
        for k, part in ((0, across / cube), (7, up / cube)):
            pulls[k + i], pulls[k + j] = (
                pulls[k + i] + (j + 1) * part,
                pulls[k + j] - (i + 1) * part,
            )
    return [*y[14:], *pulls]


STARS = [3, 3, -1, -3, 2, -2, 2, 3, -3, 2, 0, 0, -4, 4]
STARS += [0, 0, 0, 0, 0, 1.75, -1.5, 0, 0, 0, -1.25, 1, 0, 0]
# With the start, the times, and the absolute tolerance over the relative one.
PROBLEMS = {
    "robertson": (robertson, [1, 0, 0], np.geomspace(1e-2, 1e8, 11), 1e-6),
    "van_der_pol": (van_der_pol, [2, 0], np.arange(1, 7) * 500.0, 1e-3),
    "hires": (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], np.linspace(0, 321.8122, 11)[1:], 1e-4),
    "pleiades": (pleiades, STARS, np.linspace(0, 3, 11)[1:], 1e-3),
}


@functools.cache
def field_of(rates, n):
    graph = Graph()
    time, state = graph.input(), graph.input(n)
    value = CONCATENATE(rates([SLICE(state, k, 1) for k in range(n)]), [1] * n)
    return Body(value, time, state, time.sources | state.sources, 0).field()


def by_lmx(name, rtol):
    """The states, and the work: the calls of the rates, with one for each exact Jacobian."""
    rates, y0, times, floor = PROBLEMS[name]
    control = Control(rtol, Table(np.full(len(y0), floor * rtol)), np.inf, 1e6)
    integration = Integration(field_of(rates, len(y0)), control, len(times), 0)
    states, work = integration.call([[0], [0], y0, [0, times[-1], *times]])
    return states.reshape(len(times), -1), sum(work)


def by_lsoda(name, rtol):
    """The same. The calls that it spends on a Jacobian count as one."""
    rates, y0, times, floor = PROBLEMS[name]
    limits = {"rtol": rtol, "atol": floor * rtol, "mxstep": 10**6, "full_output": True}
    states, notes = odeint(lambda y, _: rates(y), y0, [0, *times], **limits)
    return states[1:], notes["nfe"][-1] - (len(y0) - 1) * notes["nje"][-1]


@functools.cache
def truth(name):
    rates, y0, times, floor = PROBLEMS[name]
    method, limits = "DOP853" if name == "pleiades" else "LSODA", {"atol": 3e-14 * floor}
    span = 0, times[-1]
    return solve_ivp(lambda _, y: rates(y), span, y0, method, times, rtol=3e-14, **limits).y.T


def error_of(name, states):
    """The largest, as a part of its state's peak."""
    return (abs(states - truth(name)) / abs(truth(name)).max(axis=0)).max()


def work_ratios(name, tolerances=(1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)):
    """Over LSODA's work at the same error, which is read off a line through its runs."""
    runs = [by_lsoda(name, rtol) for rtol in np.geomspace(1e-4, 1e-12, 17)]
    errors, works = np.log([(error_of(name, states), work) for states, work in runs]).T
    curve = np.polyfit(errors, works, 2)
    ours = [by_lmx(name, rtol) for rtol in tolerances]
    return [work / np.exp(np.polyval(curve, np.log(error_of(name, y)))) for y, work in ours]
