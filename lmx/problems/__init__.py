"""Standard test problems, with analytic Jacobians, starts and known minima."""

from lmx.problems._catalogue import collection, get, mgh, names, singular, singular_set
from lmx.problems._examples import data_assimilation
from lmx.problems._problem import Problem

__all__ = [
    "Problem",
    "collection",
    "data_assimilation",
    "get",
    "mgh",
    "names",
    "singular",
    "singular_set",
]
