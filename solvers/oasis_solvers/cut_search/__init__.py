"""The exact search that tests stored cuts. It suits expensive evaluations and few picks. Internal.

search.py        the passes, and what is done with each selection that survives one
clusters.py      the binary tree over the candidates
table.py         the table of cuts that the kernel reads
kernel.py        the compiled depth-first search
blocks.py        a bound on each node, for models whose information falls into small blocks
block_kernel.py  the compiled search with that bound
"""
