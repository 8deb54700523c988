"""A second-order method for the relaxation of models with few variables. Internal.

method.py      the method on a run, which makes its own cuts from the duals
columns.py     column generation: the relaxation is solved on a working set of candidates at a time
working_set.py which candidates those are
polytope.py    the feasible weights
interior.py    the interior-point method on one working set
objective.py   the objective and the levels to second order, as that method takes them
functions.py   the means and the minima that they are composed of
criteria.py    their leaves: D, L, G and E in one scenario
"""
