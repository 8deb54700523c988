"""The modelling language. Internal; import from `oasis_opt`.

What a user writes:

    model.py         the pool of candidates. `square_root.py` and `fields/` make one from other matrices
    expressions.py   the selection, and linear expressions in it
    objectives.py    criteria and levels. `composing/` has the functions of criteria, and compiles them
    problem.py       an objective with constraints

What flags and files state:

    sources.py       opens a source, and `trust.py` marks text that may not run
    request.py       what is asked of it, with `stated_constraints.py` and the rows as text of `rows.py`

What a problem plugin adds:

    domain.py        its hooks, and `chapters.py` the parts of its report
    interpretation.py, costing.py   apply them to a solver's outcome
"""
