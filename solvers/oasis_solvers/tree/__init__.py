"""Branch and bound with the relaxation solved at every node. It suits models with few variables. Internal.

search.py      sets the tree up, and hands the selections that it finds to the run
arrays.py      the model, the work space and the open nodes, as the kernels take them
branching.py   the tree itself: which node is next, and how it is tightened and split
newton.py      the relaxation at one node
cuts.py        the value and the cut at given weights, on which every bound rests
symmetry.py    the permutations of the candidates that change nothing
"""
