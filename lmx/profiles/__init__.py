"""Comparing solvers: runs over problems, performance profiles and orders of convergence."""

from lmx.profiles._compare import Comparison, compare
from lmx.profiles._measures import order_of_convergence, performance_profile
from lmx.profiles._plots import plot_history, plot_profile

__all__ = [
    "Comparison",
    "compare",
    "order_of_convergence",
    "performance_profile",
    "plot_history",
    "plot_profile",
]
