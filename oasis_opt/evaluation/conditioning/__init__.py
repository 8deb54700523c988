"""The same values with less harm from rounding.

rebase.py        in a basis in which the pool is not nearly collinear
grounding.py     with known null vectors taken out
svd_recheck.py   slowly, with twice the digits
"""
