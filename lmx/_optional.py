"""Optional dependencies, imported only when a feature needs one."""

import importlib
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the "
            f"extra '{extra}'. In lmx's source folder, run: "
            f'pip install ".[{extra}]"'
        ) from error


def progress_bar(**settings: Any) -> Any:
    """A tqdm bar on standard error."""
    return require("tqdm.auto", "progress", "A progress bar").tqdm(**settings)


def axes(ax: Any = None) -> Any:
    """`ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=(6.4, 4.0), layout="constrained")[1]
