"""When a pivot of a Cholesky factorisation counts as 0.

Each pivot is measured as a share of its own diagonal entry, so these thresholds have no units.
"""

FAILED_PIVOT = 1e-15  # A smaller pivot of S is rounding noise, so S has no factor.
DROPPED_PIVOT = 1e-14  # A nuisance direction with a smaller pivot is taken for unseen.
# Between these two, a pivot is neither plainly noise nor accurate.
NOISE_PIVOT = 2e-15
UNCLEAR_PIVOT = 1e-11
