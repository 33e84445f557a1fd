"""Constraints, by an augmented Lagrangian round the loop."""
