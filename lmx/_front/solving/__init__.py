"""Running one problem, from checked arguments to its result."""
