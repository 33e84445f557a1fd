"""What NumPy's and SciPy's functions do with tracers. Each takes the `Recording` first."""
