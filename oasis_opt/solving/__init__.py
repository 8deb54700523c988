"""What every solver shares. Internal.

A solver is handed a `Run` (run.py), which is a thin front on three parts:

    the evaluator   run_evaluator.py    Values and cuts. It remembers them, in `cut_pool.py`, and
                                        `refutation.py` uses it to rule selections out cheaply.
    the region      feasible_region.py  The constraints. `completion.py` finds selections that meet them, and
                                        `cut_lp.py` finds the highest value that the cuts allow there.
    the record      record.py           The best selections, the bounds, and the clock.

`driver.py` builds these and calls the solver, after `settings.py` has checked what the user asked for.
`verdict.py` then decides what may be claimed.

A *selection* has a whole number for each candidate, and *weights* may be fractional. A *cut* has a
coefficient for each candidate and then a constant, and its *height* at any weights is an upper bound on their
value.
"""
