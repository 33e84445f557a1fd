"""Readers of the reference data, which are not part of lmx; see docs/contributing.md."""

import json
import os
import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from lmx.networks import Network, load

DATA = Path(os.environ.get("LMX_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))

# The networks of the two papers that the data hold. "core" is the authors' own instance.
PAPER_NETWORKS = [
    "core",
    "iAF692",
    "iAF1260",
    "iBsu1103",
    "iCB925",
    "iIT341",
    "iJN678",
    "iJN746",
    "iJO1366",
    "iJP815",
    "iJR904",
    "iMB745",
    "iNJ661",
    "iRsp1095",
    "iSB619",
    "iTH366",
    "iYL1228",
    "T_Maritima",
]


def network(name, seed=0, spread=0.5, folder=DATA, **keywords):
    """A network with random constants, or for "core" with the authors' constants and totals."""
    if name == "core":
        return load(folder / "models" / "Ecoli_core_data.mat")
    with np.load(folder / "networks" / f"{name}.npz") as file:
        N = sp.coo_array((file["n_val"], (file["n_row"], file["n_col"])), tuple(file["shape"]))
    return Network.from_stoichiometry(N).with_random_rates(seed, spread, **keywords)


class NistProblem:
    """A problem of NIST's Statistical Reference Datasets, with the model read from its file."""

    def __init__(self, path):
        text = path.read_text()
        table = np.array(re.findall(r"b\d+ += +(\S+) +(\S+) +(\S+) +(\S+)", text), dtype=float)
        self.name, (*self.starts, self.certified, self.deviations) = path.stem, table.T
        left, formula = re.search(
            r"(log\[y\]|y) += (.*?)\+ +e\s", text.split("Model:")[1], re.DOTALL
        ).groups()
        formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
        self._code = compile(formula, self.name, "eval")
        y, *x = np.loadtxt(text.splitlines()[60:]).T
        self.y = y if left == "y" else np.log(y)
        self._names = {
            "x": x[0],
            "x1": x[0],
            "x2": x[-1],
            "__builtins__": {},
            **{name: getattr(np, name) for name in ("exp", "cos", "sin", "arctan", "pi")},
        }

    def fun(self, b):
        with np.errstate(all="ignore"):
            return eval(self._code, self._names, {f"b{j + 1}": v for j, v in enumerate(b)}) - self.y

    def jac(self, b):
        return np.array([self.fun(b + 1e-50j * unit).imag / 1e-50 for unit in np.eye(len(b))]).T

    def digits(self, b):
        """The correct digits of the worst parameter, of the 11 that are certified."""
        return -np.log10(np.clip(np.nan_to_num(abs(b / self.certified - 1).max(), nan=1), 1e-11, 1))


def nist_runs():
    """The 54 pairs of a problem and a start."""
    problems = map(NistProblem, sorted((DATA / "nist").glob("*.dat")))
    return [(problem, start) for problem in problems for start in problem.starts]


class BioModel:
    """A curated kinetic model, with the state that its start leads to."""

    def __init__(self, name, truth):
        self.path, self.ids = DATA / "biomodels" / f"{name}.xml.gz", list(truth["values"])
        self._wanted, self._floor = np.array(list(truth["values"].values())), truth["floor"]

    def is_right(self, value):
        """Whether `value(id)` gives that state, to five digits."""
        errors = abs(np.array([value(name) for name in self.ids]) - self._wanted)
        return bool((errors <= 1e-5 * abs(self._wanted) + self._floor).all())


def biomodels():
    """The 481 of the reference data."""
    truth = json.loads((DATA / "biomodels" / "truth.json").read_text())
    return [BioModel(name, each) for name, each in truth.items()]
