"""Cuts that need no factorisation, since their Z is mixed from those of earlier cuts. They are looser.

subspace.py   the earlier directions, and the squares of any mix of them
modes.py      the mix that suits some weights, under E and under A and L
"""
