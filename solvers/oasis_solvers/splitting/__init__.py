"""Splitting a long branch and bound into parts, which any number of workers can search. Internal.

rounds.py    the rounds, and which open nodes each part gets

Each tree says in its own `parts.py` what a part is, and how results are joined.
"""
