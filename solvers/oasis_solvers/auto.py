"""The default: the best answer within the time limit, proved if it can be.

`exact` already improves its selection and its bound as it goes, and is the quickest of our provers on every
kind of problem that we measure. The name lets a later release choose otherwise.
"""

from dataclasses import replace

from oasis_solvers import exact

SOLVER = replace(exact.SOLVER, summary="the best answer within the time limit, proved if it can be")
