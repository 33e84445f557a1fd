"""The small moves that follow a success."""

from libc.math cimport fabs

from lmx._core.model cimport Model
from lmx._core.step cimport Step
from lmx._linalg.vector cimport equal, smaller

cdef double TOUCHING = 1e-6  # of its size: a parameter this near a bound may belong on it
cdef double LANDING_ROUNDINGS = 8  # of the cost, by which it may rise there


cdef int take_last_step(Model model, Step step) except -1 nogil:
    if (not model.spent() and step.newton() and step.predicted(1) > model.cost_rounding()
            and step.relative_move() <= 1 and model.place(model.current.x, step.d, 1)
            and model.evaluate() and model.decrease() > 0):
        model.step_to_trial()
    return 0


cdef int land_on_bounds(Model model) except -1 nogil:
    cdef double highest = model.current.cost + LANDING_ROUNDINGS * model.cost_rounding(), x, bound
    cdef Py_ssize_t j
    cdef bint is_pressed, is_near
    for j in range(model.n):
        x, bound = model.current.x[j], model.box.bound(j, model.gradient[j] < 0)
        is_pressed = model.gradient[j] != 0 and not model.has_zero_column(j)
        is_near = model.is_held_by_wall(j) or fabs(bound - x) <= TOUCHING * model.size_of(j)
        model.trial.x[j] = bound if is_pressed and is_near else x
    if (not (equal(model.trial.x, model.current.x) or model.spent()) and model.probe()
            and model.trial.cost <= smaller(model.start_cost, highest)):
        model.step_to_trial()
    return 0
