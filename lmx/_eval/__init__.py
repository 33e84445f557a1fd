"""Evaluation: callbacks of every kind, finite differences and call counts."""
