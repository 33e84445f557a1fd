"""Write lmx/_simd/polynomials.h: Chebyshev fits for the vector functions, which are near minimax.

The build does not run this. Usage, with mpmath: polynomials.py > lmx/_simd/polynomials.h
"""

import textwrap
from typing import Any

import mpmath as mp

mp.mp.dps = 120  # the formulas below cancel near zero
_SLACK = 1.01  # of each interval, for the rounding of the range reduction


def _scaled_erfc(t: Any) -> Any:
    x = 4 * (1 + t) / (1 - t)
    return (1 + 2 * x) * mp.exp(x * x) * mp.erfc(x) - 1


_HALF_LN2, _ATANH_END, _OCTANT = mp.log(2) / 2, (3 - 2 * mp.sqrt(2)) ** 2, (mp.pi / 4) ** 2
_FITS = {  # the formula, the function, its interval, and the number of terms
    "EXP": (
        "exp(r) = 1 + r + r^2 P(r)",
        lambda r: (mp.expm1(r) - r) / r**2,
        (-_HALF_LN2, 1.001 * _HALF_LN2),
        11,
    ),
    "LOG": (
        "2 atanh(s) = 2 s + s^3 P(s^2)",
        lambda z: 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        (0, _ATANH_END),
        7,
    ),
    "FINE_LOG": (
        "2 atanh(s) = 2 s + 2/3 s^3 + s^5 P(s^2)",
        lambda z: 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1 - z / 3) / z**2,
        (0, _ATANH_END),
        8,
    ),
    "SIN": ("sin(r) = r + r^3 P(r^2)", lambda z: (mp.sinc(mp.sqrt(z)) - 1) / z, (0, _OCTANT), 6),
    "COS": (
        "cos(r) = 1 - r^2 / 2 + r^4 P(r^2)",
        lambda z: (mp.cos(mp.sqrt(z)) - 1 + z / 2) / z**2,
        (0, _OCTANT),
        6,
    ),
    "TANH": (
        "tanh(x) = x + x^3 P(x^2), below 0.75",
        lambda z: (mp.tanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z,
        (0, 0.75**2),
        13,
    ),
    "ERF": (
        "erf(x) = x + x P(x^2), below 1",
        lambda z: mp.erf(mp.sqrt(z)) / mp.sqrt(z) - 1,
        (0, 1),
        12,
    ),
    "ERFC": (
        "(1 + 2 x) exp(x^2) erfc(x) = 1 + P((x - 4) / (x + 4)), from 0 to 28",
        _scaled_erfc,
        (-1, 0.75),
        23,
    ),
}

if __name__ == "__main__":
    print("/* Written by lmx/_build/polynomials.py. The highest power comes first. */")
    for name, (formula, function, (low, high), terms) in _FITS.items():
        fitted = mp.chebyfit(function, [_SLACK * low, _SLACK * high], terms)
        numbers = textwrap.fill(", ".join(repr(float(c)) for c in fitted), 96)
        print(f"\n/* {formula} */\nstatic const double {name}_TERMS[] = {{")
        print(textwrap.indent(numbers, "    ") + "\n};")
