"""Seeded families of what people fit and solve, each run with SciPy and with lmx."""

import importlib
import pkgutil

from .cases import FAMILIES

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["FAMILIES"]
