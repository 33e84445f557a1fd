"""`lmx.compile`: calling a NumPy function with tracers, to record it as an expression graph."""
