"""Draw the manual's pictures, each from what the examples on its page compute.

python docs/pictures.py [FOLDER]
"""

import doctest
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np

import lmx

DOCS = Path(__file__).parent


def run_examples(name):
    """The variables that a page leaves."""
    text = (DOCS / name).read_text(encoding="utf-8")
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    if doctest.DocTestRunner().run(test, clear_globs=False).failed:
        sys.exit(f"An example in {name} fails.")
    return SimpleNamespace(**test.globs)


def panels():
    return plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")


def compiled(page):
    figure, (left, right) = panels()
    left.plot(page.t, page.y, ".", page.t, page.decay(page.t, *page.popt))
    left.set(title="decay", xlabel="t", ylabel="y")
    x, angle = np.linspace(-1, 1.5), np.linspace(0, np.pi)
    for radius in (2, 3, 4):
        right.plot(radius * np.cos(angle), radius * np.sin(angle), color="lightgrey")
    right.plot(x, np.exp(x), *page.crossings.T, "o")
    right.set(title="crossing", xlabel="x[0]", ylabel="x[1]", aspect="equal")
    return figure


def lifetimes(page):
    figure, (left, right) = panels()
    left.plot(page.t, page.counts[0, 0], ".", page.t, page.decay(page.t, *page.fits.x[0, 0]))
    left.set(title="One pixel", xlabel="t", ylabel="signal")
    figure.colorbar(right.imshow(page.rates), label="fitted rate")
    right.set(title="All of them; one failed")
    return figure


def heat(page):
    figure, (left, right) = panels()
    left.plot(np.linspace(0, 1, 102), np.r_[0, page.rod.x, 0])
    left.set(title="The rod", xlabel="position", ylabel="u")
    figure.colorbar(right.imshow(page.sheet.x, extent=(0, 1, 0, 1)), label="u")
    right.set(title="The plate, further down this page")
    return figure


def line(page):
    figure, axes = panels()
    fits = {"lmfit": page.by_lmfit.best_fit, "astropy": page.by_astropy(page.x)}
    for panel, (name, fitted) in zip(axes, fits.items(), strict=True):
        panel.plot(page.x, page.y, ".", page.x, fitted)
        panel.set(title=name, xlabel="x", ylabel="y")
    return figure


def starts(page):
    figure, (left, right) = panels()
    left.plot(page.t, page.y, ".", label="data")
    frequencies = np.linspace(0.5, 8, 40)
    fits = [lmx.fit(page.wave, page.t, page.y, [1, frequency]) for frequency in frequencies]
    for name, fit in (("from a poor start", fits[0]), ("the best", page.best)):
        left.plot(page.t, fit.curve(page.t), label=name)
    left.set(xlabel="t", ylabel="y", ylim=(-2.3, 4.2))
    left.legend(loc="upper right")
    right.plot(frequencies, [fit.chi_square for fit in fits], "o")
    right.set(xlabel="frequency at the start", ylabel="chi-square at the end")
    return figure


PICTURES = {
    "decay": ("fitting.md", lambda page: page.axes.figure),
    "compiled": ("compile.md", compiled),
    "lifetimes": ("many-fits.md", lifetimes),
    "kinetics": ("differential-equations.md", lambda page: page.axes.figure),
    "heat": ("equations.md", heat),
    "bundle": ("large-problems.md", lambda page: page.figure),
    "pathway": ("networks.md", lambda page: page.axes.figure),
    "line": ("other-libraries.md", line),
    "starts": ("failures.md", starts),
}

if __name__ == "__main__":
    plt.switch_backend("Agg")
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "results"
    for picture, (name, draw) in PICTURES.items():
        draw(run_examples(name)).savefig(folder / f"{picture}.png", dpi=90)
