"""What every solver shares. Internal.

A solver is handed a `Run` (run.py), which passes its calls on to three parts:

    the evaluator   run_evaluator.py    Values and cuts. It remembers them, in `cut_pool.py`, and
                                        `refutation.py` and `screening.py` rule selections out cheaply.
    the region      feasible_region.py  The constraints. `completion.py` finds selections that meet them, and
                                        `cut_lp.py` finds the highest value that the cuts allow there.
    the record      record.py           The best selections, the bounds, and the clock.

One answer goes through these files in turn:

    settings.py     checks what the user asked for
    driver.py       starts the clock (`clock.py`), and opens a session
    session.py      builds the three parts, calls the solver, and tidies up after it
    verdict.py      decides what may be claimed

`cheapest.py` and `front.py` make several runs in one session, each under a budget (`budgets.py`). The rest
are tools: `scoring.py` settles a selection's value, `observability.py` proves that values are 0,
`cut_rounding.py` widens bounds, `highs.py` speaks to the LP solver, and `blas_threads.py` keeps NumPy on one
thread.

A *selection* has a whole number for each candidate, and *weights* may be fractional. A *cut* has a
coefficient for each candidate and then a constant, and its *height* at any weights is an upper bound on their
value. The constant is the prior's coefficient, so a cut has one entry for each *owner* of rows: the
candidates, and then the prior. `pool` here always means the stored cuts. `evaluation/__init__.py` explains
the value, and the matrices Z that cuts are made from.
"""
