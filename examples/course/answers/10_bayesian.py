# %% [markdown]
# # Answers to lesson 10
#
# **1.** The expected log information of one run is 2 log t − 2 t E[k]. Its derivative is 0 at t = 1 / E[k].

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

t = np.geomspace(0.05, 5, 41)


def decay(k, **settings):
    return regression.model({"t": t}, mean="exp(-k * t)", theta={"k": k}, **settings)


s = oa.Selection(decay({"uniform": [1, 3]}))
one = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 1]).solve()
print(f"one run: at {t[one.selected[0]]:.2f}")

# %% [markdown]
# **2.** A narrow prior keeps one time, which the grid may share between two neighbours. Past some width the
# design splits, and it keeps gaining times as the prior widens. So a Bayesian design can have more settings
# than parameters, and can then test the model too.

# %%
for factor in (1.2, 1.5, 3):
    s = oa.Selection(decay({"lognormal": [1, np.log(factor)]}))
    shares = np.array(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 1]).relax().weights)
    separate = 1 + (np.diff(np.flatnonzero(shares > 0.005)) > 1).sum()
    print(f"a factor of {factor}: {'one time' if separate == 1 else 'several times'}")

# %% [markdown]
# **3.** The worst *value* is that of the fastest rate, which is the hardest to measure, so `worst` would
# design for k = 4 alone. Each value must first be divided by the best that its own rate allows, which is
# 1 / (e k)². Noise of 1 / (e k) does just that. This is the *standardised maximin* design.

# %%
models = [decay(k, noise=1 / (np.e * k)) for k in (0.5, 1, 2, 4)]
s = oa.Selection(oa.Model.from_scenarios(models))
maximin = oa.Problem(oa.Maximize(oa.D(s, combine="worst")), [s.count() == 1]).relax()
print(f"maximin: at least {maximin.relaxed_value:.0%} efficient at each rate")
