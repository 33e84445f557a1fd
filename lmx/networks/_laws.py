"""Where networks that were pickled by the first release look for `Structure`."""

from lmx.networks._kinetics.laws import Structure

__all__ = ["Structure"]
