"""The evaluator of a run, and the cuts and scores that it remembers.

run_evaluator.py   evaluates weights, and remembers what it has learnt
pool.py            the stored cuts, and where each came from
scoring.py         settles the value of a selection
rounding.py        the allowance for rounding in every bound that comes from cuts
observability.py   proves that values are 0
"""
