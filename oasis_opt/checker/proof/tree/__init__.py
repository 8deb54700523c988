"""The checker's own branch and bound, which solves a relaxation in each box. It suits few variables.

small_model.py   the model as dense arrays
formula.py       the objective, as a tree of weighted power means
symmetries.py    the check of the symmetries that a certificate claims
branching.py     the depth-first search
boxes.py         what the constraints and a cut say about a box
newton.py        the relaxation in one box
terms.py         the value, the cut and the curvature of one criterion in one scenario
means.py         the same for the means of those

A box is ruled out when a cut, less the priced constraints, stays at or below 1 in all of it. The proof rests
on the cuts (terms.py and means.py) and on boxes.py. The weights that newton.py chooses decide only its time.
"""
