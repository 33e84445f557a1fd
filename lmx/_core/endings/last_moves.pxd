from lmx._core.model cimport Model
from lmx._core.step cimport Step

# Neither builds a new linear model.
cdef int take_last_step(Model model, Step step) except -1 nogil  # which has passed a tolerance
cdef int land_on_bounds(Model model) except -1 nogil  # each parameter that presses against one
