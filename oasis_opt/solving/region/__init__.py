"""The feasible region: finding selections in it, and the LP over the cuts.

feasible_region.py   the parts below, as a run holds them
completion.py        completes a partial selection, or names the constraints that conflict
observable.py        picks of full rank, such as a spanning forest
cut_lp.py            the upper bound from the stored cuts
highs.py             the region as a model of the LP solver
"""
