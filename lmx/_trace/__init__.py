"""`lmx.compile`: calling a NumPy function with stand-ins, to record it as an expression graph."""
