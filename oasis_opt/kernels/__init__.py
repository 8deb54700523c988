"""What compiled code is made with. Internal. `docs/kernels.md` shows how to write a kernel.

To write one:

    compiling.py      `@kernel`, the array types of its arguments, and the cache
    subroutines.py    `@inner_loop`, `@inlined` and `@subroutine`, for functions that only kernels call
    vectors.py        vectors of eight doubles with their operators, and tiles of them
    views.py          views that know their offset, shape and strides; the indices that load and store vectors
    dense.py          loops that many kernels share, such as `multiply`

Behind those:

    lowering.py       how an operation is taught to Numba, and the switch that checks bounds
    view_type.py      the LLVM instructions for indexing
    loops.py          those for loops over views
    lean_builtins.py  forms of `min`, `max` and `int` that compile quickly
    quick_load.py     loading from the cache without waking the compiler
    deferral.py       answering a tiny problem first, and compiling afterwards
    usual.py          the kernels that a rig needs, which another core compiles ahead
    compile_time.py   the wait for the compiler, which no solver's clock counts
"""
