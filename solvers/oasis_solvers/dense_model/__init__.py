"""Models with few variables, as dense arrays in a well-conditioned basis. Internal.

scenarios.py   one criterion in one scenario, with the pool's rows in that basis
formula.py     the objective and the levels, as trees of weighted power means of those
picks.py       the constraints, as a fixed number of picks and rows with one side
means.py       compiled: the values of the means, and the shares of their parts
algebra.py     compiled: the small dense algebra of the tree and the tabu search
"""
