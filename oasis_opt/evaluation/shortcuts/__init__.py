"""Cuts and bounds that are looser than an evaluation's, and much cheaper. They learn from earlier ones.

leading_modes.py     cuts for a search under A or L
lowest_modes.py      cuts for a search under E
reduced_model.py     a still cheaper bound on the value of one selection, with no cut
rough_bias.py        the same under a bias, from the factor of a selection with one pick less
bias_tables.py       the tables that it reads

Each has its compiled loops beside it, in a file whose name ends in `_kernels`.
"""
