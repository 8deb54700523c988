# %% [markdown]
# # 7. Comparing solvers
#
# Lesson 3 compared solvers in a loop of its own. A comparison that others can trust needs more: the same
# instances and time limit for all, many instances, and a judge that believes no solver. That is the
# *harness*.
#
# A *study* is a product of instances and solvers. Each seed here draws another pool of 20 points from a grid
# of four factors. We choose six runs for a linear model, under D and under E.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import oasis_opt as oa

factors = {name: [-1, -0.5, 0, 0.5, 1] for name in "abcd"}
study = {
    "sources": ["grid"],
    "set": {"factors": factors, "sample": 20, "formula": "a + b + c + d"},
    "seeds": 8,
    "k": 6,
    "criteria": ["D", "E"],
    "solvers": ["random", "greedy", "swap", "exact"],
    "time_limit": 2,
}
rows = pd.DataFrame(oa.compare(study, workers=1).table())
print(f"{len(rows)} runs, of which {(rows['flags'] != '').sum()} are flagged")

# %% [markdown]
# The harness scores every selection itself. It *flags* a run whose claimed value is wrong, or whose bound
# lies below a value that any other run has reached.
#
# Values of different instances cannot be averaged: an easy pool would outweigh a hard one. So each is divided
# by the best value of its instance. Only because `exact` proves its answers is that share a true efficiency,
# and not just a rank among heuristics.

# %%
rows["efficiency"] = rows["value"] / rows["best_known"]
summary = rows.groupby(["criterion", "label"], sort=False).agg(
    mean=("efficiency", "mean"),
    worst=("efficiency", "min"),
    proved=("proved", "mean"),
    seconds=("seconds", "median"),
)
print(summary.round(3))
print(f"exact proved {rows.loc[rows['label'] == 'exact', 'proved'].sum()} of 16 instances")

# %% [markdown]
# A mean hides the bad cases. A *profile* shows them all: for each efficiency, the share of the instances on
# which a solver reaches it. A curve that lies above another everywhere belongs to the better solver.

# %%
figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.2), sharey=True, layout="constrained")
for ax, (criterion, own) in zip(axes, rows.groupby("criterion"), strict=True):
    for (solver, runs), style in zip(own.groupby("label", sort=False), ["-", "-", "-", ":"], strict=True):
        efficiency = 100 * runs["efficiency"].sort_values().to_numpy()
        reached = [100 * (1 - place / len(runs)) for place in range(len(runs) + 1)]
        ax.step([0, *efficiency], reached, style, where="post", linewidth=2, label=solver)
    ax.set(title=criterion, xlabel="% of the optimum", xlim=(0, 103))
axes[0].set_ylabel("% of the pools that reach it")
axes[0].legend(loc="lower left")
figure.savefig("course-profile.png", dpi=90)

# %% [markdown]
# With `out="study"` the harness saves each row as it ends, resumes after an interruption, and writes a
# report. The same table in a TOML file runs with `oasis compare`, also on a cluster.
#
# ## Exercises
#
# 1. Could `exact` be wrong? Add `enumerate`, which scores every selection, and compare their values and their
#    numbers of evaluations.
# 2. A paper reports greedy's efficiency under E on one pool. What range of figures could it have reported?
# 3. Let K be 6, 10 and 14. What happens to the efficiency of `random`, and what does that mean for a
#    benchmark?
