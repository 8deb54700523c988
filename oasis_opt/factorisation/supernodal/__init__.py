"""The general sparse factorisation, in a fill-reducing order over all variables.

groups.py              which columns go together, such as the six of a pose, and which groups meet in a row
symbolic.py            the order of elimination, and the dense panels (supernodes) that hold the factor
numeric.py             the Cholesky factorisation of those panels, and solves with it
selected_inverse.py    the entries of the inverse on the factor's pattern, and their derivative
assembly.py            the owners' information at the panels' addresses
supernodal_factor.py   all that behind the interface of `Factor`
variances.py           the cuts of a summed variance, without a solve for each column of K
"""
