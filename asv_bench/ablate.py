"""Switch off each check and each rescue in turn, and count the answers that are lost."""

import argparse
import warnings
from functools import partial

import numpy as np
from benchmarks import poor_starts, speciation
from benchmarks.everyday import FAMILIES
from benchmarks.everyday.judge import compare, draw
from benchmarks.reference_data import nist_runs

import lmx
from lmx._core.endings.verdict import CHECKS
from lmx._front.solving.settings import Settings

PARTS = [name.decode() for name, *_ in CHECKS] + ["scan", "cautious run"]
FACTORS = 1, 10, 100

# Each suite yields, for each of its cases, whether the answer is good and the calls that it took.


def sweep():
    for family in FAMILIES.values():
        for seed in range(0 if family.aside else 20):
            run = compare(draw(family, seed), lmx)[1]
            yield run.good, run.calls


def starts():
    for fit in poor_starts.fits(range(8)).values():
        result = lmx.least_squares(
            lambda p, fit: fit.model(fit.x, *p) - fit.y, fit.p0, bounds=fit.bounds, args=(fit,)
        )
        yield result.success and fit.is_right(result.x), result.ncalls


def equilibria():
    for kind in speciation.KINDS:
        for seed, spread in np.ndindex(25, 2):
            system = speciation.draw(kind, seed, 4 * spread)
            result = lmx.root(system.fun, system.x0)
            yield result.success and system.error(result.x) < 1e-5, result.nfev


def standard():
    """As fits with exact Jacobians, and the square ones as equations too."""
    for problem in lmx.problems.collection():
        for x0 in map(problem.start, FACTORS):
            result = lmx.least_squares(problem.fun, x0, problem.jac)
            yield result.cost <= 1.0001 * (problem.minimum or 0) + 1e-10, result.ncalls
            if problem.m == problem.n:
                result = lmx.root(problem.fun, x0)
                yield result.success and np.linalg.norm(result.fun) < 1e-6, result.nfev


def nist():
    """Eight digits, with exact Jacobians and tight tolerances."""
    solve = partial(lmx.least_squares, ftol=1e-15, xtol=1e-15, gtol=1e-15)
    for problem, start in nist_runs():
        result = solve(problem.fun, start, problem.jac)
        yield problem.digits(result.x) > 8, result.ncalls


SUITES = sweep, starts, equilibria, standard, nist


def without(part):
    """The table of each suite, with that part switched off."""
    build = Settings.loop

    def loop(settings, *args):
        rules, settings.rules = settings.rules, settings.rules._replace(skipped=frozenset([part]))
        try:
            return build(settings, *args)
        finally:
            settings.rules = rules

    Settings.loop = loop
    try:
        return [np.array(list(suite()), dtype=int) for suite in SUITES]
    finally:
        Settings.loop = build


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"of {PARTS}")
    parts = parser.parse_args().parts
    warnings.simplefilter("ignore")
    whole = without(None)
    for suite, table in zip(SUITES, whole, strict=True):
        print(f"{suite.__name__}: {table[:, 0].sum()} good of {len(table)}")
    for part in parts:
        changes = [
            f"{suite.__name__} {(table - before)[:, 0].sum():+d}, "
            f"calls x{table[:, 1].sum() / before[:, 1].sum():.2f}"
            for suite, table, before in zip(SUITES, without(part), whole, strict=True)
        ]
        print(f"Without {part}: {'; '.join(changes)}", flush=True)


if __name__ == "__main__":
    main()
