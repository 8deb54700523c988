"""The solvers: one module each, found through the entry-point group `oasis_opt.solvers`.

What they share is in the sub-packages, each of which is named for its job.
"""
