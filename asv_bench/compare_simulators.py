"""Steady states of the curated BioModels, beside COPASI and libRoadRunner.

Needs `pip install python-copasi libroadrunner`. Each runs at its defaults.
"""

import gzip
import time
import warnings

import COPASI
import numpy as np
import roadrunner
from benchmarks.reference_data import biomodels

from lmx import networks


def by_lmx(case, _):
    network = networks.load(case.path)
    yield
    state = networks.steady_state(network, max_time=10)
    yield state.value if state.success else None


def by_copasi(_, text):
    data = COPASI.CRootContainer.addDatamodel()
    try:
        data.importSBMLFromString(text)
        yield
        task = data.getTask("Steady-State")
        is_found = task.process(True) and task.getResult() != COPASI.CSteadyStateMethod.notFound
        model = data.getModel()
        values = {each.getSBMLId(): each.getValue() for each in model.getModelValues()}
        values |= {each.getSBMLId(): each.getValue() for each in model.getCompartments()}
        values |= {each.getSBMLId(): each.getConcentration() for each in model.getMetabolites()}
        yield values.__getitem__ if is_found else None
    finally:
        COPASI.CRootContainer.removeDatamodel(data)


def by_roadrunner(_, text):
    runner = roadrunner.RoadRunner(text)
    yield
    runner.steadyState()
    species = {*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()}
    yield lambda name: runner[f"[{name}]" if name in species else name]


def measure(solver, case, text):
    """The seconds to load and to solve, whether it claims a steady state, and whether rightly."""
    stages, times, value = solver(case, text), [time.process_time()], None
    try:
        for _ in range(2):
            value = next(stages)
            times.append(time.process_time())
        return *np.diff(times), value is not None, value is not None and case.is_right(value)
    except (RuntimeError, KeyError, ValueError):
        return np.nan, np.nan, False, False
    finally:
        stages.close()


def main():
    warnings.simplefilter("ignore")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    solvers = {"lmx": by_lmx, "COPASI": by_copasi, "libRoadRunner": by_roadrunner}
    rows = []
    for case in biomodels():
        text = gzip.decompress(case.path.read_bytes()).decode()
        rows.append([measure(solver, case, text) for solver in solvers.values()])
    print("| | Right | Another state | Load and solve | Solve alone |")
    for name, (load, solve, claims, right) in zip(
        solvers, np.transpose(rows, (1, 2, 0)), strict=True
    ):
        whole, alone = (1e3 * np.median(each[right > 0]) for each in (load + solve, solve))
        counts = f"{right.sum():.0f} | {(claims - right).sum():.0f}"
        print(f"| {name} | {counts} | {whole:.0f} ms | {alone:.1f} ms |")


if __name__ == "__main__":
    main()
