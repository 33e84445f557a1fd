"""The table, its HTML, the plot, and pickling."""

import copy
import pickle
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from named_models import START, T, decay, either_kind, measured
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

import lmx
from lmx._fit.report import rounded


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "value, error, expected",
    [
        (25.0361, 0.2459, ("25.04", "0.25")),
        (1.23456, 0.0996, ("1.23", "0.10")),
        (-0.001, 0.5, ("0.00", "0.50")),
        (12345.6, 678, ("12350", "680")),
        (1.2345e-9, 5.6e-11, ("1.234e-09", "0.056e-09")),
        (3, 4e7, ("0.0e+07", "4.0e+07")),
        (1700000000.125, 0.03, ("1.700000000125e+09", "0.000000000030e+09")),
        (2.0, 1e-17, ("2.0", "1.0e-17")),
        (2.5, np.inf, ("2.5", "inf")),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, expected):
    assert rounded(value, error) == expected


def test_the_table():
    def model(t, height, tau, floor, unused, gain):
        return gain * decay(t, height, tau, floor)

    with pytest.warns(OptimizeWarning):
        fit = lmx.fit(
            model, T, measured(), {"floor": 2}, bounds={"floor": (2, 3)}, fixed={"gain": 1}
        )
    remarks = {line.split()[0]: line.rpartition("  ")[2] for line in str(fit).splitlines()[1:6]}
    assert [remarks[name] for name in ("floor", "unused", "gain")] == [
        "on a bound",
        "undetermined",
        "fixed",
    ]
    assert f"Reduced chi-square {fit.chi_square / 57:.3g}, on 57" in str(fit)
    assert fit.aic == pytest.approx(60 * np.log(fit.chi_square / 60) + 6)
    assert "a with b -1.000" in str(lmx.fit(lambda t, a, b: a * t + b, T + 1e4, measured()))


def test_names_stay_text_in_html():
    name = "<img src=x> & $a$"
    fit = lmx.fit(lambda t, *p: decay(t, *p), T + 5, measured(), {name: 200, "<b>": 2, "c": 1})
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(fit._repr_html_())
    assert name in texts and "<b>" in texts and "table" in tags and "img" not in tags


def test_the_plot():
    fit = lmx.fit(decay, T[::-1], measured()[::-1], START, sigma=0.5, sigma_x=0.05)
    ax = fit.plot()
    curve = next(line for line in ax.lines if line.get_label() == "fit")
    assert len(curve.get_xdata()) >= 400
    assert_allclose(curve.get_ydata(), decay(curve.get_xdata(), **fit.params))
    assert_allclose(ax.figure.axes[1].lines[0].get_ydata(), fit.residuals)
    given = plt.subplots()[1]
    assert fit.plot(given) is given and len(given.figure.axes) == 2


@pytest.mark.parametrize(
    "model, x, y, keywords",
    [
        (lambda t, a: a * np.cumsum(t), T, np.cumsum(T) + np.sin(T), {}),
        (lambda t, a: a * T, T, measured(), {}),
        (lambda t, a: a, T, measured(), {}),
        (lambda x, a, b: a * x[0] + b * x[1], np.indices((6, 10)), measured().reshape(6, 10), {}),
        (lambda w, a: a / (1 + 1j * w), T, 2 / (1 + 1.1j * T), {}),
        (decay, T, [measured(seed=k) for k in range(12)], {"shared": ["tau"]}),
        (decay, T, np.round(abs(measured())), {"likelihood": "poisson"}),
    ],
)
def test_the_plot_of_other_data_goes_through_the_fitted_values(model, x, y, keywords):
    fit = lmx.fit(model, x, y, **keywords)
    fitted = np.ravel(fit.curve(x)).real
    curve = fit.plot().lines[1].get_ydata()
    assert_allclose([curve.min(), curve.max()], [fitted[:60].min(), fitted[:60].max()], atol=1e-9)


@either_kind
def test_pickling(kind):
    fit = lmx.fit(
        kind(decay),
        T,
        [measured(), measured(seed=1)],
        START,
        shared=["tau"],
        callback=lambda x: None,
    )
    loaded = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
    assert str(loaded) == str(fit) and loaded.interval("tau") == pytest.approx(fit.interval("tau"))
    interval = fit.interval("tau")
    assert pickle.loads(pickle.dumps(interval)).ends == interval.ends


def test_pickling_without_the_model():
    fit = lmx.fit(lambda t, *p: decay(t, *p), T, measured(), START)
    loaded = pickle.loads(pickle.dumps(fit))
    assert str(loaded) == str(fit) and (loaded.cov == fit.cov).all()
    assert loaded.derive(lambda tau: 1 / tau) == fit.derive(lambda tau: 1 / tau)
    assert copy.deepcopy(fit).interval("tau") == fit.interval("tau")
    with pytest.raises(RuntimeError, match="needs the model.*lambda"):
        loaded.band(T)
