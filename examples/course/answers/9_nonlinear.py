# %% [markdown]
# # Answers to lesson 9
#
# **1.** Only m. The mean is linear in v, so v scales one derivative by the same factor at every x, and D
# ranks the designs as before. With m = 6 the lower point moves to 6 · 12 / 24 = 3.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

x = np.linspace(0, 12, 121)


def problem_for(mean, **theta):
    s = oa.Selection(regression.model({"x": x}, mean=mean, theta=theta))
    return oa.Problem(oa.Maximize(oa.D(s)), [s.count() == len(theta)])


for v, m in ((5, 2), (1, 6)):
    design = problem_for("v * x / (m + x)", v=v, m=m).solve()
    print(f"v = {v}, m = {m}: {x[design.selected].round(1).tolist()}")

# %% [markdown]
# **2.** Score the design under the true value, against the best design for that value. A guess that is
# wrong by a factor of three costs about a sixth of the runs here. Many models are less forgiving.

# %%
truth = problem_for("v * x / (m + x)", v=1, m=6)
guessed = problem_for("v * x / (m + x)", v=1, m=2).solve()
print(f"the design for m = 2 is {truth.evaluate(guessed.selected).value / truth.solve().value:.0%} efficient")

# %% [markdown]
# **3.** To the enzyme's two points, and to the dose 0. At 0 the mean is e0 alone, so that run measures it.
# What is left of the model is Michaelis and Menten's.

# %%
design = problem_for("e0 + emax * x / (d + x)", e0=0, emax=1, d=2).solve()
print(f"Emax: {x[design.selected].round(1).tolist()}")
