# %% [markdown]
# # 3. Why greedy fails
#
# The obvious way to choose K candidates is to add the best one, K times. Here are three sensors that each
# measure a point in the plane along one direction. The diagonal one is the most precise. We may keep two.
#
# `from_jacobians` takes everything as rows of a Jacobian J, whose information is JᵀJ. That goes for its
# `prior` too: 0.1 I stands for two weak measurements of standard deviation 10, so the prior *precision* is
# 0.01 I. The `prior` of `regression.model` is that precision itself. Both models below are therefore the
# same.

# %%
import matplotlib.pyplot as plt
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

sensors = {"east": [1, 0], "north": [0, 1], "diagonal": [0.8, 0.8]}
model = oa.Model.from_jacobians(list(sensors.values()), names=list(sensors), prior=0.1 * np.eye(2))
s = oa.Selection(model)
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 2])
greedy, best = problem.solve("greedy"), problem.solve("exact")
print(f"greedy takes {greedy.names}: {greedy.value:.3f}")
print(f"the best is {best.names}: {best.value:.3f}")

same = oa.Selection(regression.model(list(sensors.values()), prior=0.01))
print(f"as a regression: {oa.Problem(oa.Maximize(oa.D(same))).evaluate(best.selected).value:.3f}")

# %% [markdown]
# Greedy takes the diagonal first, since it is the best alone, and then no partner is at right angles to it.
# The best pair does not contain the best single sensor.

# %%
figure = regression.plot_ellipses(model, {"greedy": greedy, "best": best})
figure.savefig("course-greedy.png", dpi=90)
figure

# %% [markdown]
# With a prior, log det S is *submodular*: a sensor adds less, the more there already are. Greedy then gets at
# least 1 - 1/e of the best possible gain in log det S. E has no such property. Below, each sensor adds
# nothing to the prior alone, and the two add a lot together, so greedy's early steps have little to go by.

# %%
worst_direction = oa.Problem(oa.Maximize(oa.E(s)))
for names in (["east"], ["north"], ["east", "north"]):
    print(f"E of {names}: {worst_direction.evaluate(names).value:.2f}")

# %% [markdown]
# How much does it matter? We draw 24 pools of 16 sensors in five dimensions, choose five, and compare greedy
# with the proved optimum. `swap` goes on from greedy's answer, exchanging sensors while that helps.

# %%
rng = np.random.default_rng(0)
pools = [oa.Model.from_jacobians(list(rng.normal(size=(16, 5)))) for _ in range(24)]
figure, axes = plt.subplots(1, 2, figsize=(7.5, 3), sharey=True, layout="constrained")
for ax, criterion in zip(axes, (oa.D, oa.E), strict=True):
    problems = [oa.Problem(oa.Maximize(criterion(s)), [s.count() == 5]) for s in map(oa.Selection, pools)]
    optima = np.array([problem.solve("exact").value for problem in problems])
    for solver in ("greedy", "swap"):
        efficiency = np.sort([problem.solve(solver).value for problem in problems] / optima)
        print(f"{criterion.__name__}, {solver}: worst {efficiency[0]:.0%}, mean {efficiency.mean():.0%}")
        ax.plot(100 * efficiency, ".-", label=solver)
    ax.set(title=criterion.__name__, xlabel="pools, worst first", ylim=(0, 105))
axes[0].set_ylabel("% of the optimum")
axes[0].legend()
figure.savefig("course-efficiency.png", dpi=90)

# %% [markdown]
# ## Exercises
#
# 1. Make the diagonal sensor (t, t). For which t does greedy miss the best pair? Work it out without the
#    prior, then check.
# 2. Choose 10 of the 16 sensors instead of 5. Why does greedy do better?
# 3. Under E, start from greedy's answer and make the best single exchange for as long as one helps. Find a
#    pool above on which that stops short of the optimum. How many sensors must then change at once?
