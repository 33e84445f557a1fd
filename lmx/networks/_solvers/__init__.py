"""The ways to a steady state."""
