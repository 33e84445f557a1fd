"""The course of a search for a steady state."""

import time

import numpy as np

from lmx._optional import progress_bar
from lmx.networks._inputs import Vector
from lmx.networks._kinetics.mass_action import Kinetics


class Record:
    """Counts the steps, keeps the best point, and says when the budget is spent."""

    def __init__(self, max_iter: int, max_time: float, progress: bool) -> None:
        self.max_iter, self.max_time = max_iter, max_time
        self.deadline = time.monotonic() + max_time
        self._bar = progress_bar(unit=" steps") if progress else None
        self.balances: list[float] = []
        self.best: Vector | None = None
        self.lowest = np.inf

    @property
    def spent(self) -> bool:
        """Whether no further step is allowed."""
        return len(self.balances) > self.max_iter or time.monotonic() > self.deadline

    def add(self, kinetics: Kinetics, x: Vector, candidate: bool = True) -> float:
        """The worst balance at x. It is a `candidate` for the answer if it is on the totals."""
        balance = float(abs(kinetics.balances(x)).max())
        self.note(balance)
        if candidate and balance < self.lowest:
            self.best, self.lowest = x, balance
        return balance

    def note(self, balance: float) -> None:
        """Count a step."""
        self.balances.append(balance)
        if self._bar is not None:
            self._bar.set_postfix(balance=f"{balance:.1e}", refresh=False)
            self._bar.update()

    def close(self) -> None:
        """End the progress bar."""
        if self._bar is not None:
            self._bar.close()
