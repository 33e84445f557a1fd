"""Choosing the vector kernels: the widest that run here, or those that LMX_SIMD names."""

import os


def instruction_sets():
    """The names of those that run here, the widest first."""
    names = []
    while instruction_set(len(names)) != NULL:
        names.append(instruction_set(len(names)).name.decode())
    return names


def use_instructions(str name):
    """Only while no solve runs. A compiled program keeps the kernels with which it was made."""
    global simd
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"LMX_SIMD must be one of {names} on this machine, not {name!r}.")
    simd = instruction_set(names.index(name))[0]


def instructions_in_use():
    return simd.name.decode()


cdef Pointwise named_kernel(str name) except? NULL:
    cdef const Named* function = simd.functions
    while function.name != NULL and function.name.decode() != name:
        function += 1
    return function.pointwise


use_instructions(os.environ.get("LMX_SIMD") or instruction_sets()[0])
