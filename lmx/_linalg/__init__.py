"""Linear algebra: Jacobians in three storages, and the solvers of the damped step."""
