# %% [markdown]
# # 11. A solver study for a paper
#
# You have a new heuristic, and a paper needs evidence for it. This one takes the best of a few random
# selections, and improves it by exchanges, which it borrows from the solvers that come with oasis-opt.
# The harness runs each solver in another process, so ours has to be in a file.

# %%
from pathlib import Path

import pandas as pd

import oasis_opt as oa

Path("restarts.py").write_text("""
from oasis_opt import Solver
from oasis_solvers import exchanges


def solve(run):
    for _ in range(run.options["starts"]):
        run.submit(run.complete(0 * run.best, run.rng.random(run.instance.size)))
    exchanges(run)


SOLVER = Solver(solve, "random starts, then exchanges", options={"starts": 3})
""")

# %% [markdown]
# Readers trust problems that they know, so take them from the *families* of the source `benchmark`, which
# `oasis benchmarks` lists. Two kinds of chance are at work. A *seed* draws another problem. A *repeat* keeps
# the problem, and gives the solver other random numbers.

# %%
study = {
    "sources": ["benchmark"],
    "set": {"candidates": 16, "variables": 4},
    "vary": {"family": ["independent", "correlated"]},
    "criteria": ["A"],
    "seeds": 3,
    "repeats": 2,
    "solvers": [{"name": "restarts:SOLVER", "label": "ours"}, "random", "exact"],
    "time_limit": 2,
}
comparison = oa.compare(study, workers=1)
summary = pd.DataFrame(comparison.summary()).set_index("label")
print(f"{summary['problems']['ours']} problems, and {summary['runs']['ours']} runs of each solver")
print(
    summary[["proved_share", "gap_to_best_median", "gap_to_best_worst", "primal_integral_mean"]]
    .round(3)
    .to_string()
)

# %% [markdown]
# The *primal integral* is the shortfall from the best known value, as a mean over the time limit. It rewards
# a solver that is good early, where the final value alone rewards one that is good in the end.
#
# Is a lead real? Compare two solvers on each problem, and take the interval over the problems. Repeats are
# averaged first: a thousand repeats of one problem say nothing about the next problem.

# %%
for pair in comparison.pairs():
    print(
        f"{pair['label']} against {pair['other']}: {pair['wins']} wins, {pair['ties']} ties and "
        f"{pair['losses']} losses, with a lead from {pair['lead_low']:+.0%} to {pair['lead_high']:+.0%}"
    )

# %% [markdown]
# The figures are one column wide, and their lines differ in grey too. With `out="study"` the harness saves
# them as PDF, beside `summary.tex` and `problems.tex`.

# %%
comparison.figures()["progress"].savefig("course-progress.png", dpi=130)

# %% [markdown]
# ## Exercises
#
# 1. Leave `exact` out, and run `random` alone. How far below the best does it seem to be now?
# 2. Run `random` on `benchmark:gauss-30x3-E4`, a problem of the suite. What is it scored against there?
# 3. How does the interval of a lead change when there are four times the problems, and when there are four
#    times the repeats?
