"""Branch and bound with the relaxation solved at every node. It suits models with few variables. Internal.

search.py        sets the tree up, and hands the selections that it finds to the run
parts.py         a long search in parts, for several cores
symmetry.py      the permutations of the candidates that change nothing
arrays.py        the model and the work space, as the kernels take them
branching.py     the tree itself: a node is relaxed, tightened and split
nodes.py         the open nodes, and which is next
pseudocosts.py   which candidate to branch on
boxes.py         what the constraints, a cut and the symmetries say about a node's box
active.py        a node's own candidates, gathered into the work space
newton.py        the relaxation at one node. Start here to follow Newton's method
penalty.py       its prices for the side constraints and the levels
step.py          one Newton step, within the box
curvature.py     the second derivatives for that step
cuts.py          the values and the cuts at given weights

The weights, the prices and the choice of branches decide only how long a proof takes. A fault anywhere else
can make a bound wrong: above all in the cuts, their pricing, the boxes, the splits and the symmetries.

    M, S              a scenario's information matrix, and its Schur complement on the variables of interest
    term              one D or L in one scenario. The objective is a tree of means of terms
    level             a constraint that some such tree has at least a given value. It is not a depth
    side constraint   a linear constraint other than the number of picks and the bounds of one candidate
    box               a node's lower and upper bounds on the picks of each candidate
    cut               a linear function of the weights that is nowhere below a value
    cutoff            the value that a selection has to beat
    dummy             a last candidate with no information, which takes unused picks (dense_model/picks.py)
"""
