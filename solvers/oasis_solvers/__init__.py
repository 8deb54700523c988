"""Solver plugins: one module each, found through the entry-point group `oasis_opt.solvers`."""
