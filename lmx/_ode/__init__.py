"""Ordinary differential equations: an integrator, and its place in an expression graph."""
