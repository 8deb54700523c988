"""Searches in the candidates' space, which `oasis_opt/solving/candidate_space` explains. Internal.

exchanges.py    a good selection
tree.py         branch and bound on a run, for `exact`
branching.py    its steps. `pseudocosts.py` chooses the branches
parts.py        a long search in parts, for several cores
walk.py         every selection of a node, for small nodes of the tree and for `enumerate`. It is compiled in
                `walk_kernel.py`, with `walk_steps.py` and `last_picks.py`
whole_walk.py   the walk that `enumerate` takes: that one, or under E `eigenvalue_walk.py`, whose
                compiled part is `eigenvalue_kernel.py`
"""
