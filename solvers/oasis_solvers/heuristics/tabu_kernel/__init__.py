"""The compiled tabu search over Fedorov's exchanges, for candidates of one row each. Internal.

With P the inverse of the information matrix, the value after exchanging pick a for candidate j follows in
closed form from the products xₐᵀP xⱼ and, for an L, xₐᵀP K KᵀP xⱼ. We keep those for every pick and
candidate. So a step looks at every possible exchange for about the cost of reading those tables.

arrays.py      the objective, the constraints and the walk's state, as the kernels take them
tables.py      the tables of products, and their rank-one updates
exchanges.py   the gain of every exchange
walk.py        the tabu search itself

The values here are rough, and only decide which selections are handed to the run.
"""
