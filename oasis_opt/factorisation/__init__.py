"""The sparse Cholesky factorisations of a scenario's information matrix, and the solves with them. Internal.

factor.py          the interface that the rest of the code sees: start here
choice.py          which factorisation a scenario gets
envelope/          the one for dense and banded matrices
supernodal/        the one for any sparsity
owned_rows.py      the Jacobian's rows by owner, and their sums of squares, of which cuts are made
images.py          the kernels of those sums
entry_lists.py     each owner's information matrix, as a list of entries
column_solves.py   the solves for a K of many columns
eigen.py           the kernels of subspace iteration
pivots.py          when a pivot counts as 0
"""
