"""The harness, which compares solvers and trusts none of them. Internal.

A study goes through these in turn, and `harness.py` leads it:

    description.py   what the study file says; `patterns.py` finds the files that its sources match
    own_problems.py  problems made in Python, which travel to the workers as saved instances
    plan.py          the jobs (`job.py`), with a fingerprint of each source (`fingerprints.py`)
    running/         performs the jobs, here or on a cluster
    folder.py        saves each row, so that the study resumes
    analysis/        checks the rows' claims, and works out the tables
    comparison.py    what the user gets back
    report/          the page, the figures, and the tables as CSV and LaTeX
"""
