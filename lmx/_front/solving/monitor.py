"""What happens after each step: callbacks, printing, history and the progress bar."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx import _checks
from lmx._core.loop import Loop
from lmx._core.report import describe, inner_state
from lmx._optional import progress_bar

_COLUMNS = ("Iteration", "Total nfev", "Cost", "Cost reduction", "Step norm", "Optimality")


def _wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


def print_summary(result: Any, start_cost: float) -> None:
    """The last lines of a verbose solve."""
    print(
        f"{result.message}\nFunction evaluations {result.nfev}, initial cost {start_cost:.4e}, "
        f"final cost {result.cost:.4e}, first-order optimality {result.optimality:.2e}."
    )


class Monitor:
    """An observer of a loop. It returns True to stop it."""

    def __init__(self, callback: Any, verbose: int, history: bool, progress: bool) -> None:
        self._callback = None if callback is None else _checks.function(callback, "callback")
        self._wants_result = callback is not None and _wants_result(callback)
        self._print = _checks.choice(verbose, "verbose", (0, 1, 2)) == 2
        self._rows: list[dict[str, Any]] | None = [] if history else None
        self._interventions: list[list[dict[str, Any]]] = []  # those that followed each row
        self._bar = progress_bar(unit=" steps") if progress else None
        self._last: Any = None

    def __call__(self, loop: Loop) -> bool:
        now, function = describe(loop, OptimizeResult()), loop.model.function
        if function.is_complex:
            now.fun = function.unstacked(now.fun)
        return self.observe(loop, now)

    def observe(self, loop: Loop, now: Any) -> bool:
        """The same, where the loop's point is described `now`."""
        self._attach(loop.log.entries)
        if self._print:
            self._print_row(now)
        if self._rows is not None:
            damping, reference, residual_norm = inner_state(loop)
            self._rows.append(
                {
                    "x": now.x.copy(),
                    "cost": now.cost,
                    "residual_norm": residual_norm,
                    "gradient_norm": np.hypot.reduce(now.grad, initial=0),
                    "nfev": now.nfev,
                    "damping": damping if now.nit else np.nan,
                    "reference": reference,
                }
            )
            self._interventions.append([])
        if self._bar is not None:
            self._bar.set_postfix(cost=f"{now.cost:.3e}", refresh=False)
            self._bar.update(now.nit - self._bar.n)
        if self._callback is not None and now.nit > 0:
            try:
                if self._wants_result:
                    self._callback(intermediate_result=now)
                else:
                    self._callback(now.x)
            except StopIteration:
                return True
        return False

    def _attach(self, entries: list[dict[str, Any]]) -> None:
        """Take the log's new entries, which followed the last row."""
        for entry in entries if self._print else ():
            print(
                f"{'':15}{entry['name']}: {entry['finding']} "
                f"({entry['calls']} calls, gain {entry['gain']:.1e})"
            )
        if self._interventions:
            self._interventions[-1] += entries
        entries.clear()

    def finish(self, loop: Loop) -> None:
        """Take the interventions that followed the last step."""
        self._attach(loop.log.entries)

    def _print_row(self, now: Any) -> None:
        changes = ["", ""]
        if self._last is None:
            print("".join(f"{name:^15}" for name in _COLUMNS))
        else:
            changes = [
                f"{self._last[0] - now.cost:.2e}",
                f"{np.linalg.norm(now.x - self._last[1]):.2e}",
            ]
        cells = [now.nit, now.nfev, f"{now.cost:.4e}", *changes, f"{now.optimality:.2e}"]
        print("".join(f"{cell:^15}" for cell in cells))
        self._last = now.cost, now.x.copy()

    def close(self) -> None:
        """End the progress bar."""
        if self._bar is not None:
            self._bar.close()

    def history(self) -> dict[str, Any]:
        """An array for each quantity, with a row for the start and one for each step."""
        rows = self._rows or [{}]
        history = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        if history:
            history["interventions"] = np.fromiter(map(tuple, self._interventions), dtype=object)
        return history
