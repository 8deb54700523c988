"""Finding good selections. Internal.

starts.py           selections that cost almost nothing
greedy.py           adds the candidate that helps most, again and again
rounding.py         from weights to a feasible selection
exchanges.py        single exchanges, for few picks
batches.py          exchanges in batches, for hundreds of picks
tabu.py             a tabu search, for classical designs
tabu_kernel/        its compiled walk
stand_ins.py        the criteria that it walks under in place of E
edge_exchanges.py   annealing for λ₂ of a barely connected graph
annealing.py        simulated annealing, for values that the cuts say little about
fallback.py         a good answer in a hurry, for a solver that will not finish in time
"""
