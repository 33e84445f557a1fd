"""Seeded random expressions from all the operations, against NumPy and differences of NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from tracing import differences

import lmx
from lmx._expr.operations.elementary import ELEMENTARY
from lmx._expr.schedule import LONGEST_KEPT

TABLE = np.linspace(-2, 2, 9)
UFUNCS = [f for f in ELEMENTARY if f not in (np.spacing, np.nextafter, np.ldexp)] + [
    getattr(special, name)
    for name in "erf erfcx wofz voigt_profile ndtr expit gamma gammainc beta j1 kv struve".split()
]


def inside(value):
    """Between 0.15 and 0.85, where every ufunc but one has a value."""
    return 0.5 + 0.35 * np.sin(value)


def on_a_ufunc(ufunc):
    shift = ufunc is np.arccosh
    return ufunc.nin, lambda *args: 1.0 * np.real(ufunc(*[shift + inside(arg) for arg in args]))


def assigned(a, b, c):
    y = np.zeros_like(a)
    y += a
    y[1::3] = b[1::3]
    y[c > 0.5] = 2 * c[c > 0.5]
    return y


OPERATIONS = [on_a_ufunc(ufunc) for ufunc in UFUNCS] + 4 * [
    (2, np.add),
    (2, np.subtract),
    (2, np.multiply),
    (2, lambda a, b: a / (1 + b**2)),
    (1, lambda a: np.sin(a) ** 3 - inside(a) ** -2),
    (3, lambda a, b, c: np.where((a > 0.5) ^ (b <= c), b, c)),
    (3, np.clip),
    (3, assigned),
    (3, lambda a, b, c: np.polyval([a.mean(), 2, np.mean(b)], np.sin(c))),
    (1, lambda a: np.interp(a, TABLE, np.cos(TABLE))),
    (2, lambda a, b: a * np.sum(b) / len(b) + np.max(b)),
    (1, lambda a: np.cumsum(a) / len(a)),
    (2, lambda a, b: np.concatenate([a[3:], b[:3]])[::-1]),
    (2, lambda a, b: np.stack([a, b]).T.ravel()[: len(a)]),
    (2, lambda a, b: (np.array([[1, 2.0], [0.5, -1]]) @ np.stack([a, b])).sum(axis=0)),
    (2, lambda a, b: np.convolve(a, b[:3], "same")),
    (2, lambda a, b: a[2] * np.roll(b, 1)),
    (2, lambda a, b: (np.exp(1j * a) / (2 + inside(b) * 1j)).imag),
    (2, lambda a, b: abs(special.wofz(a + 1j * inside(b)))),
]


def random_function(rng, steps):
    """Each step may use any earlier value, so that values are shared and outlive one another."""
    program = []
    for known in range(5, 5 + steps):
        count, operation = OPERATIONS[rng.integers(len(OPERATIONS))]
        program.append((operation, known - 1 - rng.permutation(min(known, 7))[:count]))

    def fun(p, t):
        values = [t, p[0] * t, p[1] + np.zeros_like(t), np.sin(p[2] + t), p[3] * np.cos(t)]
        for operation, operands in program:
            values.append(operation(*[values[k] for k in operands]))
        return np.concatenate([values[-1], values[-2] + values[-3]])

    return fun


@pytest.mark.parametrize(
    "size, seeds", [(8, range(300)), (700, range(300, 360)), (LONGEST_KEPT + 9, range(360, 366))]
)
def test_values_and_derivatives(size, seeds):
    compared = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        fun, p, t = random_function(rng, 9), rng.uniform(0.5, 1.5, 4), rng.uniform(-1, 2, size)
        solver = {"linear_solver": "sparse"} if seed % 4 == 0 else {}  # whose trace is seeded
        result = lmx.least_squares(lmx.compile(fun), p, args=(t,), max_nfev=1, options=solver)
        value, jacobian = result.fun, result.jac.toarray() if solver else result.jac
        error = 1e-5 if result.ncalls == 1 else 1e-3  # a parameter that only jumps is differenced
        assert_allclose(value, fun(p, t), rtol=1e-9, atol=1e-9, err_msg=str(seed))
        wanted, other = (differences(fun, p, step, t) for step in (1e-5, 3e-6))
        is_smooth = np.isclose(wanted, other, rtol=1e-7, atol=1e-7)  # away from kinks and jumps
        compared.append(is_smooth.mean())
        assert_allclose(jacobian[is_smooth], wanted[is_smooth], error, error, err_msg=str(seed))
    assert np.mean(compared) > 0.9
