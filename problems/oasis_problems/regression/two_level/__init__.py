"""Large grids of two-level factors, which are searched and bounded whole, and not through their pool.

search    what a problem on such a grid gains: more candidates, a first design, and a bound on the whole grid
bound     the cut that holds at every point of the grid
exchange  coordinate exchange
starts    first designs: Paley's and Sylvester's Hadamard matrices, and regular fractions
grid      `TwoLevelGrid`: its points as signs, and the model as products of those
"""
