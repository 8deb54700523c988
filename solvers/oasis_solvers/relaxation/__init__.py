"""Solving the relaxation, in which the weights may be fractional. Internal."""
