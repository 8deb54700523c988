"""What the solvers that prove have in common: a good start, and workers that take turns. Internal."""
