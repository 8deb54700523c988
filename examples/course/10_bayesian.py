# %% [markdown]
# # 10. Bayesian designs
#
# A substance decays as exp(−k t), and we want its rate k. A run at the time t has the information
# t² exp(−2 k t), which peaks at t = 1 / k. So the locally optimal design puts every run there, and needs the
# answer in advance. A run that is far too late sees nothing but noise.
#
# We do know something: k is about 1, give or take a factor of three. That is a lognormal *prior*.
# The Bayesian D-optimal design has the highest expected log det S over it. The model replaces the prior by
# weighted guesses, and `oa.D` takes the geometric mean of their values, which ranks designs the same way.

# %%
import matplotlib.pyplot as plt
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

t = np.geomspace(0.01, 10, 46)


def design_for(k, combine=None):
    """The times of the best eight runs."""
    s = oa.Selection(regression.model({"t": t}, mean="exp(-k * t)", theta={"k": k}), at_most=8)
    solution = oa.Problem(oa.Maximize(oa.D(s, combine=combine)), [s.count() == 8]).solve(gap=1e-3)
    return t[solution.selected]


prior = {"lognormal": [1, np.log(3)]}
designs = {"local": design_for(1), "Bayesian": design_for(prior)}
for name, times in designs.items():
    print(f"{name}: from {times.min():.2f} to {times.max():.2f}")

# %% [markdown]
# The Bayesian design spreads its runs, so that some are well placed whatever k is. To see what that buys, we
# work out each design's *efficiency* at each true k: its information over the best for that k.


# %%
def efficiency(times, k):
    scaled = np.multiply.outer(k, times)
    return np.mean(scaled**2 * np.exp(2 - 2 * scaled), axis=-1)


for name, times in designs.items():
    print(f"{name}: {efficiency(times, 1):.0%} efficient at k = 1, and {efficiency(times, 5):.0%} at k = 5")

rates = np.geomspace(1 / 27, 27, 200)
figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.axvspan(1 / 9, 9, color="0.93", label="95% of the prior")
for (name, times), line in zip(designs.items(), ("--", "-"), strict=True):
    ax.semilogx(rates, 100 * efficiency(times, rates), line, label=f"{name} design")
ax.set_xticks(3.0 ** np.arange(-3, 4), ["1/27", "1/9", "1/3", "1", "3", "9", "27"])
ax.minorticks_off()
ax.set(xlabel="the true rate k", ylabel="efficiency in %", ylim=(0, 105))
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig("course-prior.png", dpi=90)

# %% [markdown]
# It gives up something where the guess is right, and is insured against a fast decay.
#
# ## Why the logarithm
#
# A slow decay can be measured far more precisely than a fast one: the best information is 1 / (e k)². So the
# plain mean of the values listens to the slow rates alone, and gives up on the others. The logarithm counts a
# gain of 10% the same at every k.

# %%
by_mean = design_for(prior, combine="mean")
print(f"by the plain mean: from {by_mean.min():.2f}, and {efficiency(by_mean, 2):.0%} efficient at k = 2")

# %% [markdown]
# A prior in `theta` only weighs the guesses while we design. It adds no information to the analysis, as the
# setting `prior` does. The proof is about the weighted guesses, and the setting `guesses` gives more of them.
#
# ## Exercises
#
# 1. Only one run can be made. Show that its best time is one over the prior's mean of k, and check that for
#    a k that is uniform from 1 to 3.
# 2. How narrow must the lognormal prior be for all runs to fall at one time? Try the factors 1.2, 1.5 and 3.
# 3. You know only that k is from 1/2 to 4. Find the design whose worst efficiency over the rates 1/2, 1, 2
#    and 4 is highest. Why would `combine="worst"` not give it?
