"""The sparse Cholesky factorisations of a scenario's information matrix, and the solves with them. Internal.

Start with `factor.py`, which is the interface that the rest of the code sees.
"""
