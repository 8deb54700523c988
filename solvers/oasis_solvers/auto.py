"""The default: the best answer within the time limit, proved if it can be.

This is `exact`, which improves its selection and its bound as it goes, and is nearly always the quicker of
our two provers. The name lets a later release choose otherwise.
"""

from dataclasses import replace

from oasis_solvers import exact

SOLVER = replace(exact.SOLVER, summary="the best answer within the time limit, proved if it can be")
