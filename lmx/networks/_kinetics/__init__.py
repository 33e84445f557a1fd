"""Rates of reactions, and the equations of motion that they make."""
