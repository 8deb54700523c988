"""A small classical design in plain NumPy, so that a first run need not wait for the compiler. Internal.

These stand in for the tabu search and the tree while their kernels are not in the cache. They are several
times slower, and give way to the compiled ones after a few seconds.

design.py      which problems they take, and the values and cuts of many weights at once
exchanges.py   Fedorov's exchanges from random starts
boxes.py       many boxes at once: what the count, a cut and the symmetries say about them
tree.py        branch and bound on batches of nodes
"""
