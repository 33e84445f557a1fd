"""SciPy's signatures, validation, results and reports."""
