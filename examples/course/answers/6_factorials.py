# %% [markdown]
# # Answers to lesson 6
#
# **1.** In the factorial each effect is a mean over all eight runs, with the variance 1/8. One factor at a
# time also has eight settings, but each effect is half the difference of only two of them, with the variance
# 1/2. So it must be run four times over: 32 runs. The factorial's advantage grows with the number of factors.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

cube = regression.grid(a=[-1, 1], b=[-1, 1], c=[-1, 1])
a, b, c = cube.to_numpy().T
factorial = np.column_stack([np.ones(8), a, b, c, a * b, a * c, b * c, a * b * c])  # the products are d to g
one_at_a_time = np.column_stack([np.ones(8), 2 * np.eye(8, 7, -1) - 1])
variances = [np.linalg.inv(F.T @ F)[1, 1] for F in (one_at_a_time, factorial)]
print(f"one at a time needs {8 * variances[0] / variances[1]:.0f} runs")

# %% [markdown]
# **2.** The effect of c is lost: it is confounded with the days, so the value is 0. Its interactions are not,
# since a and b still vary within each day. Where a factor really is hard to change, the remedy is a *split
# plot*, with several days at each of its levels.

# %%
s = oa.Selection(regression.model(cube, "(a + b + c)**2", block=2))
handy = oa.Problem(oa.Maximize(oa.D(s))).evaluate([f"{k}:{1 if c[k] < 0 else 2}" for k in range(8)])
print(f"c by day: value {handy.value:.0f}.", *handy.warnings)

# %% [markdown]
# **3.** Nothing: the value is still 8. The two runs of a day are opposite corners of the cube, so every
# factor changes within every day. The three differences between days take up the interactions a b, a c and b
# c.

# %%
s = oa.Selection(regression.model(cube, "a + b + c", block=4))
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 8, s.count(per="block") == 2])
solution = problem.solve()
sums = regression.runs(problem, solution).groupby("block")[["a", "b", "c"]].sum()
print(
    f"in four blocks: value {solution.value:.3f}, and {(sums == 0).all(axis=1).sum()} days of opposite "
    "corners"
)
