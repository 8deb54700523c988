"""Compiling loops with Numba. They are cached, and no solver's clock counts the wait."""

from oasis_opt.kernels.compiling import (
    IndexTable,
    Indices,
    Indices32,
    Matrix,
    Vector,
    inner_loop,
    kernel,
    subroutine,
)

__all__ = ["IndexTable", "Indices", "Indices32", "Matrix", "Vector", "inner_loop", "kernel", "subroutine"]
