"""The value and the cuts of an instance at any weights. Internal.

    evaluator.py            all scenarios together: the public `Evaluator`
    scenario_set.py         the threads that the scenarios are evaluated on
    scenario_evaluator.py   one scenario: it joins a factorisation to a criterion's formula
    singularity.py          whether S is singular, and which directions are unseen
    leading_modes.py        cheaper cuts for a search under A or L
    svd_recheck.py          a slow value with twice the digits
    biased.py               a scenario with errors that the estimator ignores
    scores.py               one-off figures for metrics and pictures
    cone.py                 the same values as a cone program, for CVXPY
    rebase.py               the same values in a basis that rounding harms less
    grounding.py            the same values with known null vectors taken out

Only `Evaluator` takes plain weights. Below it, `weights` has one entry per candidate and then a 1 for the
prior, so that `cut @ weights` is a cut's height. `factorisation/factor.py` explains the words x, z and place,
and `criteria/formula.py` explains what a cut is.
"""
