"""`lmx.fit`: a curve fit with names, and what can be asked of its result."""
