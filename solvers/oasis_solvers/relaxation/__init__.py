"""Solving the relaxation, in which the weights may be fractional. Internal.

methods.py          `relaxation`, which tries the two below in turn
newton/             Newton's method, for models with few variables
cutting_planes.py   stabilised cutting planes, for any model
"""
