"""Solve a real metabolic network: ``python -m lmx.example [core | iJO1366]``.

The reconstructions ship with the `cobra` package. They have no rate constants, so seeded random
ones stand in.
"""

import argparse
import importlib.util
import time
from pathlib import Path

import numpy as np

import lmx
from lmx._optional import require
from lmx.networks import Equations, load, steady_state

__all__: list[str] = []
_FILES = {"core": "textbook.xml.gz", "iJO1366": "iJO1366.xml.gz"}


def _main() -> int:
    parser = argparse.ArgumentParser(prog="python -m lmx.example", description=__doc__)
    parser.add_argument("model", nargs="?", choices=_FILES, default="core")
    name = parser.parse_args().model
    package = importlib.util.find_spec("cobra") or require("cobra", "example", "The example")
    network = load(Path(str(package.origin)).parent / "data" / _FILES[name]).prepare()
    network = network.with_random_rates(seed=0)
    print(
        f"E. coli {name}: {len(network.species)} species and {len(network.reactions)} "
        f"reactions, with {len(network.set_aside)} set aside."
    )

    equations, began = Equations(network), time.perf_counter()
    # The unknowns are logarithms, which already share one scale.
    fit = lmx.least_squares(
        equations.fun,
        equations.x0,
        equations.jac,
        method="lmls",
        x_scale=1,
        options={"fatol": 1e-6},
    )
    seconds = time.perf_counter() - began
    print(
        'least_squares with method="lmls" brings the residual of its equations to '
        f"{np.linalg.norm(fit.fun):.1e}, in {fit.nit} steps and {seconds:.2f} s."
    )

    began = time.perf_counter()
    state = steady_state(network)
    print(
        "steady_state goes on until the rarest species is balanced too, in "
        f"{time.perf_counter() - began:.2f} s. {state.message}"
    )
    print(f"ATP settles at a concentration of {state['M_atp_c']:.4g}.")
    return 0 if fit.success and state.success else 1


if __name__ == "__main__":
    raise SystemExit(_main())
