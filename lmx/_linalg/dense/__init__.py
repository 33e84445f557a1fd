"""Dense Jacobians, and their step solvers."""
