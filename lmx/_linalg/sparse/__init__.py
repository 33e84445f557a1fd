"""Sparse Jacobians, and their multifrontal factorisations."""
