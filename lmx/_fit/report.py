"""A fit's table, as text and as HTML."""

import html
import math
from typing import NamedTuple

import numpy as np

from lmx._fit.end import End

_STRONG = 0.8  # a correlation worth naming
_MOST_CORRELATIONS = 8
_MOST_SETS = 10  # whose own parameters are listed
_PLAIN_EXPONENTS = range(-3, 6)  # of the numbers that are written without one


class Report(NamedTuple):
    """Each of the `rows` has a name, a value, an error and a remark."""

    title: str
    rows: list[tuple[str, str, str, str]]
    notes: list[str]


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", f"{error:g}"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    exponent = max(int(f"{value:.15e}".partition("e")[2]) if value else place, place + 1)
    if exponent - place > 15:  # which a float does not have
        return repr(value), f"{error:.1e}"
    shift = 0 if exponent in _PLAIN_EXPONENTS else exponent
    digits = shift - place
    texts = [
        f"{round(each / 10.0**shift, digits) + 0.0:.{max(digits, 0)}f}"
        + f"e{shift:+03d}" * bool(shift)
        for each in (value, error)
    ]
    return texts[0], texts[1]


def compose(end: End, starts: int, starts_at_best: int) -> Report:
    layout, labels = end.layout, end.layout.labels()
    shown = np.unique(layout.places()[:_MOST_SETS])
    is_lost = np.isinf(end.covariance.variances)
    remarks = {"fixed": end.is_fixed, "on a bound": end.is_on_bound, "undetermined": is_lost}
    rows = []
    for j in shown.tolist():
        value, error = rounded(float(end.unknowns[j]), float(end.errors[j]))
        remark = ", ".join(word for word, is_so in remarks.items() if is_so[j])
        rows.append((labels[j], value, "" if end.is_fixed[j] else error, remark))
    notes = [_goodness(end), _source_of_errors(end), _correlations(end, shown, labels)]
    if len(shown) < layout.size:
        others = [
            f"{count} {word}"
            for word, is_so in remarks.items()
            if (count := is_so.sum() - is_so[shown].sum())
        ]
        among = f", with these parameters: {', '.join(others)}" if others else ""
        notes.insert(0, f"{layout.sets - _MOST_SETS} more data sets are not shown{among}.")
    if starts > 1:
        notes.append(f"{starts_at_best} of {starts} starts reached this cost.")
    sets = f" in {layout.sets} data sets" if end.has_sets else ""
    title = f"Fit of {end.model_name} to {end.points} {'bins' if end.is_counts else 'points'}{sets}"
    return Report(title, rows, [note for note in notes if note])


def _goodness(end: End) -> str:
    if end.loss_name:
        return f"The {end.loss_name} loss is {end.chi_square:.4g}, on {end.dof} degrees of freedom."
    name = "deviance" if end.is_counts else "chi-square"
    reduced = f"{end.chi_square / end.dof:.3g}" if end.dof > 0 else "undefined"
    return f"Reduced {name} {reduced}, on {end.dof} degrees of freedom. AIC {end.aic:.1f}."


def _source_of_errors(end: End) -> str:
    if end.noise.variance == np.inf:
        return "Too few points are left to estimate the noise."
    if end.noise.freedom < np.inf:
        return "The errors come from the scatter about the curve."
    return f"The errors come from {'Poisson statistics' if end.is_counts else 'sigma alone'}."


def _correlations(end: End, shown: np.ndarray, labels: list[str]) -> str:
    matrix = np.nan_to_num(np.triu(end.correlation(shown), 1))
    pairs = sorted(np.argwhere(abs(matrix) >= _STRONG).tolist(), key=lambda at: -abs(matrix[*at]))
    named = [
        f"{labels[shown[i]]} with {labels[shown[j]]} {matrix[i, j]:+.3f}"
        for i, j in pairs[:_MOST_CORRELATIONS]
    ]
    named += [f"and {len(pairs) - len(named)} more"] * (len(pairs) > len(named))
    return f"Strong correlations: {', '.join(named)}." if named else ""


def as_text(report: Report) -> str:
    widths = [max(len(row[k]) for row in report.rows) for k in range(3)]
    lines = [
        f"  {name:<{widths[0]}}  {value:>{widths[1]}} {'±' if error else ' '} "
        f"{error:<{widths[2]}}  {remark}".rstrip()
        for name, value, error, remark in report.rows
    ]
    return "\n".join([report.title, *lines, *report.notes])


def as_html(report: Report) -> str:
    """Every cell is escaped, and its class keeps MathJax from reading a name as a formula."""

    def row(tag: str, cells: tuple[str, ...]) -> str:
        sides = zip(cells, ("left", "right", "right", "left"), strict=True)
        inner = "".join(
            f'<{tag} style="text-align: {side}; padding: 0.2em 0.6em">{html.escape(cell)}</{tag}>'
            for cell, side in sides
        )
        return f"<tr>{inner}</tr>"

    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{html.escape(report.title)}</b></p>"
        f"<table><thead>{row('th', ('Parameter', 'Value', 'Error', ''))}</thead>"
        f"<tbody>{''.join(row('td', cells) for cells in report.rows)}</tbody></table>"
        f"<p>{'<br>'.join(map(html.escape, report.notes))}</p></div>"
    )
