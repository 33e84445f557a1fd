"""Kernels in C, for each set of vector instructions."""
