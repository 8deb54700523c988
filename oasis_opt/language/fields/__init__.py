"""Models that are given by a covariance. Internal.

covariance.py   the checks on that matrix, and its root
field.py        the sites with their noise and targets, as scenarios
domain.py       what the criteria mean on such a model, and its metrics
"""
