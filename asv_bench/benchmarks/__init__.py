"""Benchmarks for asv, and the inputs that they share with the tests."""
