# %% [markdown]
# # Answers to lesson 7
#
# One study with three *parts* serves all three exercises. A part replaces some of the study's keys.

# %%
import numpy as np
import pandas as pd

import oasis_opt as oa

factors = {name: [-1, -0.5, 0, 0.5, 1] for name in "abcd"}
study = {
    "sources": ["grid"],
    "set": {"factors": factors, "sample": 20, "formula": "a + b + c + d"},
    "k": 6,
    "criteria": ["E"],
    "time_limit": 10,
    "part": [
        {"name": "check", "seeds": 2, "set": {"sample": 12}, "solvers": ["exact", "enumerate"]},
        {"name": "luck", "seeds": 8, "solvers": ["exact", "greedy"]},
        {"name": "size", "seeds": 3, "k": [6, 10, 14], "criteria": ["D"], "solvers": ["exact", "random"]},
    ],
}
rows = pd.DataFrame(oa.compare(study, workers=1).table())
rows["efficiency"] = rows["value"] / rows["best_known"]
check, luck, size = (rows[rows["part"] == name] for name in ("check", "luck", "size"))

# %% [markdown]
# **1.** They agree. `enumerate` scores all 924 ways to choose 6 of 12, while `exact` rules out most of them
# by cuts. Agreement on small instances is how a clever solver earns trust on large ones.

# %%
values = check.pivot(index="seed", columns="label", values="value")
print("exact and enumerate", "agree" if np.allclose(values["exact"], values["enumerate"]) else "differ")
print(check.groupby("label")["evaluations"].mean().round())

# %% [markdown]
# **2.** Nearly any. One pool says more about the pool than about the solver, and an author who tries a few is
# tempted to show the best. Fix the seeds beforehand, and report the worst case beside the mean.

# %%
greedy = luck.loc[luck["label"] == "greedy", "efficiency"]
print(f"greedy on one pool: from {greedy.min():.0%} to {greedy.max():.0%}")

# %% [markdown]
# **3.** It rises. The more of the pool is chosen, the more any two selections share, and the less there is to
# choose. A benchmark with a large K makes every solver look good, so always include `random`: a solver is
# worth only what it gains over that.

# %%
by_count = size[size["label"] == "random"].groupby("k")["efficiency"].mean()
print(", ".join(f"K = {k}: {share:.0%}" for k, share in by_count.items()))
print("random does best at K =", by_count.idxmax())
