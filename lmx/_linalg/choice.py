"""Choosing the storage of a Jacobian and the solver of its steps."""

from typing import Any

from lmx._linalg.arena import Arena
from lmx._linalg.dense.dense_matrix import DenseMatrix, new_dense
from lmx._linalg.dense.dense_solver import new_dense_solver
from lmx._linalg.dense.wide_solver import WideSolver
from lmx._linalg.krylov_solver import KrylovSolver
from lmx._linalg.matrix import Matrix
from lmx._linalg.operator_matrix import OperatorMatrix
from lmx._linalg.operator_solver import OperatorSolver
from lmx._linalg.solver import StepSolver
from lmx._linalg.sparse.shift_solver import ShiftSolver, has_shifts
from lmx._linalg.sparse.sparse_matrix import SparseMatrix
from lmx._linalg.sparse.sparse_solver import SparseSolver

SOLVERS = ("auto", "dense", "sparse", "cg", "cauchy")


def new_matrix(
    arena: Arena, m: int, n: int, storage: str, solver: str, pattern: Any = None
) -> Matrix:
    """Room for a Jacobian that arrives as "dense", "sparse" or "operator"."""
    if solver in ("dense", "sparse"):
        if storage == "operator":
            raise ValueError(
                f"linear_solver={solver!r} needs the entries of the Jacobian, but "
                "`jac` returns a LinearOperator."
            )
        storage = solver
    if storage == "dense":
        return new_dense(arena, m, n)
    return SparseMatrix(m, n, pattern) if storage == "sparse" else OperatorMatrix(m, n)


def new_solver(
    arena: Arena, matrix: Matrix, solver: str = "auto", shifts: int = 0, **krylov: Any
) -> StepSolver:
    """The solver of that name, or for "auto" the one that suits the storage and the shape.

    So many of the last unknowns may be the `shifts` of an orthogonal distance regression.
    """
    if type(matrix) is SparseMatrix and shifts and has_shifts(matrix, shifts):
        return ShiftSolver(arena, matrix, shifts)
    if solver == "cauchy":
        return KrylovSolver(arena, matrix, limit=1, jacobi=False)
    if solver != "cg":
        if type(matrix) is DenseMatrix:
            wide = matrix.n > 2 * matrix.m + 8  # enough so to pay for reducing it to m x m
            return WideSolver(arena, matrix) if wide else new_dense_solver(arena, matrix)
        if type(matrix) is SparseMatrix:
            return SparseSolver(arena, matrix, direct=solver == "sparse")
        if not krylov and OperatorSolver.suits(matrix):
            m, n = matrix.m, matrix.n
            return OperatorSolver(arena, matrix, lambda: new_solver(arena, new_dense(arena, m, n)))
    return KrylovSolver(arena, matrix, **krylov)
