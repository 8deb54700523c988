"""The general sparse factorisation, in a fill-reducing order over all variables.

groups.py              which columns go together, such as the six of a pose, and which groups meet in a row
ordering.py            the order of elimination, and the supernodes that it forms
symbolic.py            the address of each entry in the supernodes' dense panels
panels.py              those panels as kernels see them, and the scattering of a front's entries
assembly.py            the owners' information at the panels' addresses
numeric.py             the Cholesky factorisation of the panels
solves.py              the solves with it
selected_inverse.py    the entries of the inverse on the factor's pattern, and their derivative
panel_cholesky.py      one factorisation, with its buffers
nuisance.py            the factor of the nuisance variables alone
variances.py           the cuts of a summed variance, without a solve for each column of K
supernodal_factor.py   all that behind the interface of `Factor`
"""
