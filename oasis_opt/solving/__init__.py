"""What every solver shares. Internal.

One answer goes through these files in turn:

    settings.py     checks what the user asked for
    time_limit.py   on a large input, keeps some of the limit for the metrics and the report
    driver.py       starts the clock (`clock.py`), keeps BLAS on one thread, and opens a session
    session.py      builds the parts of a run, calls the solver, and tidies up after it
    levels.py       first finds a selection that reaches the levels, if there are any
    written_losses.py   writes `after_losing` out for the compiled searches, where the design is small
    verdict.py      decides what may be claimed

The solver is handed a `Run` (run.py), which passes its calls on to these parts:

    cuts/           the evaluator: values and cuts, which it remembers
    bounds/         cheap bounds, which rule selections out without evaluating them
    region/         the constraints: selections that meet them, and the LP over the cuts
    record.py       the best selections, the bounds, and the clock

`cost/` makes several runs in one session, for the cheapest selection and the front. `tuning/` holds the
constants that steer the searches, and `nominal.py` says what their steps cost. `graph.py` recognises an
instance that is a graph. `candidate_space/` has the bounds for a few precise picks under a prior.
`workers/` searches the parts of a long proof, on threads or on a cluster.

A *selection* has a whole number for each candidate, and *weights* may be fractional. A *cut* has a
coefficient for each candidate and then a constant, and its *height* at any weights is an upper bound on their
value. The constant is the prior's coefficient, so a cut has one entry for each *owner* of rows: the
candidates, and then the prior. `evaluation/__init__.py` explains the value, and the matrices Z that cuts are
made from.
"""
