"""Run the papers' experiments, and write their tables and plots for docs/papers.md.

python asv_bench/reproduce.py DATA [--out docs/results] [--only PART ...] [--species N]
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import printed
import scipy.optimize
from benchmarks.reference_data import PAPER_NETWORKS, network

import lmx
from lmx import networks, problems, profiles
from lmx._methods.table import METHODS

matplotlib.use("Agg")
FACTORS = (1, 10, 100)


def table(head, rows):
    return (
        "\n".join(
            "| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows)
        )
        + "\n"
    )


def published(method, **options):
    return {"method": method, "options": {"preset": "published", **options}}


def steps(fun, x0, jac, settings):
    result = lmx.least_squares(fun, x0, jac, **settings)
    return result.nit if result.success else None


def panels(count):
    import matplotlib.pyplot as plt

    return plt.subplots(1, count, figsize=(5 * count, 3.8), layout="constrained")


def zheng(_, out):
    def cell(problem, factor, **options):
        x0, deltas = problem.start(factor), (1, 1.5, 2)
        settings = [published("almm", delta=delta, **options) for delta in deltas]
        return " ".join(str(steps(problem.fun, x0, problem.jac, one) or "–") for one in settings)

    rows = []
    for deficiency, counts in printed.ALMM_STEPS.items():
        for problem, theirs in zip(problems.singular_set(deficiency), counts, strict=True):
            ours = "; ".join(cell(problem, factor) for factor in FACTORS)
            full = "; ".join(cell(problem, f, globalization="none", gatol=1e-5) for f in FACTORS)
            rows.append([problem.name, theirs, ours, full])
    (out / "zheng.md").write_text(table(["Problem", "Printed", "`almm`", "Full steps, 1e-5"], rows))


def bergou(_, out):
    resized = [
        problems.get(name, n)
        for name, n in (
            ("watson", 9),
            ("watson", 12),
            ("extended_rosenbrock", 20),
            ("penalty_1", 10),
            ("penalty_2", 10),
            ("extended_powell_singular", 20),
            ("variably_dimensioned", 20),
            ("discrete_boundary_value", 20),
            ("discrete_integral_equation", 20),
            ("broyden_tridiagonal", 20),
            ("broyden_banded", 20),
            ("chebyquad", 9),
        )
    ]
    cases, (figure, axes) = problems.mgh() + resized, panels(2)
    for ax, accuracy in zip(axes, (1e-3, 1e-5), strict=True):
        settings = partial(published, gatol=accuracy, history=True)
        found = profiles.compare(
            {
                "bdk, variant 1": settings("bdk"),
                "bdk, variant 2": settings("bdk", variant=2),
                "zhao-fan": settings("zhao-fan"),
            },
            cases,
            test=lambda p, x, most=accuracy: np.linalg.norm(p.jac(x).T @ p.fun(x)) <= most,
        )
        profiles.plot_profile(found, "fun_calls", ax=ax).set(title=f"|g| ≤ {accuracy:g}")
    figure.savefig(out / "bergou.png", dpi=90)
    orders = np.array([[profiles.order_of_convergence(r) for r in row] for row in found.results])
    kinds = np.where(found.solved, np.digitize(np.nan_to_num(orders), [1.1, 1.8]), 0)
    zero = np.array([problem.minimum == 0 for problem in cases])
    rows = [
        [
            label,
            *(
                cell
                for group, theirs in zip((zero, ~zero), counts, strict=True)
                for cell in (
                    theirs,
                    " / ".join(map(str, np.bincount(kinds[group, k], minlength=3))),
                )
            ),
        ]
        for k, (label, counts) in enumerate(zip(found.solvers, printed.ORDERS, strict=True))
    ]
    (out / "bergou.md").write_text(
        table(["Method", "Zero residual: printed", "lmx", "Nonzero: printed", "lmx"], rows)
    )


def network_papers(data, out, species=np.inf, limit=1000):
    models = [network(name, folder=data) for name in PAPER_NETWORKS]
    systems = [networks.Equations(model) for model in models if len(model.species) <= species]

    def row(method, theirs="", **options):
        settings = published(method, fatol=1e-6, gatol=0, max_iter=limit, **options)
        counts = [count for h in systems if (count := steps(h.fun, h.x0, h.jac, settings))]
        shown = ", ".join(f"{key}={value}" for key, value in options.items())
        return [
            f"`{method}` {shown}",
            len(counts),
            round(np.mean(counts)) if counts else "–",
            theirs,
        ]

    rows = [row("lmar", mean, eta=eta) for eta, mean in printed.LMAR_MEAN_STEPS.items()]
    rows += [row(method, words, globalization="none") for method, words in printed.LOCAL.items()]
    for method, options in (("lmls", {}), ("lmtr", {"mu_min": 1e-16})):
        rows += [
            row(method, "best" * (eta == 1.2), eta=eta, **options)
            for eta in (0.6, 0.8, 1.0, 1.2, 1.4)
        ]
    rows += [row("lm-yf"), row("lm-fy"), row("levmar", mu_min=1e-16)]
    (out / "networks.md").write_text(
        table(
            ["Method", f"Solved of {len(systems)} in {limit} steps", "Mean steps", "Printed"], rows
        )
    )


def balance(data, out):
    model, (figure, axes) = network("iIT341", folder=data), panels(2)
    states = [networks.steady_state(model, method=method) for method in ("auto", "lmls")]
    networks.plot_convergence(*states, ax=axes[0]).set(title="iIT341: balance")
    networks.plot_concentrations(*states, ax=axes[1]).set(title="iIT341: where each ends")
    figure.savefig(out / "balance.png", dpi=90)


def everything(_, out):
    theirs = {
        f"SciPy {name}": partial(scipy.optimize.least_squares, method=name)
        for name in ("trf", "dogbox", "lm")
    }
    solvers, rows, (figure, axes) = {"auto": "auto", **theirs}, [], panels(2)
    for others in ({}, {name: name for name in METHODS}):
        found = profiles.compare(
            {**solvers, **others}, problems.collection(), FACTORS, use_jac=bool(others)
        )
        both = found.solved & found.solved[:, :1]
        ratios = np.exp(np.sum(both * np.log(found.calls / found.calls[:, :1]), 0) / both.sum(0))
        for label, count, ratio in zip(found.solvers, found.solved.sum(0), ratios, strict=True):
            rows.append([label, "exact" if others else "differences", count, f"{ratio:.2f}"])
        if not others:
            profiles.plot_profile(found, ax=axes[0]).set(title=f"{len(found.runs)} standard runs")
    powell = problems.get("powell_singular")
    profiles.plot_history(
        {
            name: lmx.least_squares(
                powell.fun,
                powell.x0,
                powell.jac,
                **published(name, history=True, fatol=1e-10, gatol=0),
            )
            for name in ("lmls", "lmtr", "lmar", "almm", "bdk")
        },
        ax=axes[1],
    ).set(title="Powell singular, as published")
    figure.savefig(out / "everything.png", dpi=90)
    (out / "everything.md").write_text(table(["Method", "Jacobian", "Solved", "Calls"], rows))


PARTS = {part.__name__: part for part in (zheng, bergou, everything, balance, network_papers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with models/ and networks/")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "results")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--species", type=int, default=np.inf, help="leave out larger networks")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    PARTS["network_papers"] = partial(network_papers, species=arguments.species)
    for name in arguments.only:
        PARTS[name](arguments.data, arguments.out)
        print(name, "is written", flush=True)
