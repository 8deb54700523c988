"""The independent check of a result. It shares no code with the evaluator or the solvers. Internal.

Each part imports only from those below it:

    verdict.py      reads a saved folder, and says whether it is verified, refuted or undecided
    listed_files.py whether the folder is whole, and its report and exports are as they were saved
    costs.py        the claims of a cheapest selection and of a front
    trade_off.py    those of a front along a second criterion
    claims.py       the claims of one result: its selection, its values and its bounds
    terms.py        the claims about its terms and its levels
    goal.py         the objective and the levels, and the search for a selection that beats a bound under them
    proof/          the searches that decide whether any feasible selection beats a bound
    few_picks/      one more, in the candidates' space, for precise picks under a prior and for entropy
    guidance/       what only steers those searches
    values/         the checker's own values and cuts
    feasibility.py  the constraints, and boxes of selections
    crew.py         a tree search in parts, on several threads
    effort.py       the time and the cores that a check may take
    compiled.py     how the checker's loops are compiled
"""
