# %% [markdown]
# # 6. Factorials, blocks and randomisation
#
# Three factors each have a low and a high level, coded -1 and 1. It seems careful to change one at a time
# from a base setting. A *factorial* runs every combination instead, so that each run informs on every effect.
# We give both designs eight runs.

# %%
import matplotlib.pyplot as plt
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

cube = regression.grid(a=[-1, 1], b=[-1, 1], c=[-1, 1])
F = np.column_stack([np.ones(8), cube])
for name, rows in {"one at a time": [0, 4, 2, 1] * 2, "factorial": range(8)}.items():
    errors = np.sqrt(np.linalg.inv(F[rows].T @ F[rows]).diagonal())
    print(f"{name}: each effect has a standard error of {errors[1]:.3f}")

# %% [markdown]
# One factor at a time needs twice the runs for the same precision. Nobody told the solver about factorials,
# but asked for only four runs it finds the classical *half fraction*, in which a b c is constant. The price
# is *aliasing*: there the column of c is that of a b, up to its sign, so an interaction would pass for an
# effect.

# %%
s = oa.Selection(regression.model(cube, "a + b + c"))
half = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 4]).solve()
print(f"the half fraction has {cube.iloc[half.selected].prod(axis=1).nunique()} value of a b c")

# %% [markdown]
# ## Blocks
#
# Only four runs fit in a day, and days differ. Each day is a *block*, with a shift of its own that is a
# nuisance. `block=2` offers every point on both days. We ask for the main effects and their interactions in
# pairs. Without blocks the factorial has S = 8 I, and so the value 8.

# %%
s = oa.Selection(regression.model(cube, "(a + b + c)**2", block=2))
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 8, s.count(per="block") == 4])
blocked = problem.solve()
sheet = regression.runs(problem, blocked)
print(sheet.to_string(index=False))
print(f"in two blocks: value {blocked.value:.3f}")

figure, ax = plt.subplots(figsize=(4.6, 4), layout="constrained")
page = np.array([[1, 0], [0.45, 0.35], [0, 1]])  # where the axes a, b and c point on the page
corners = cube.to_numpy()
for start, end in ((p, q) for p in corners for q in corners if (q - p).sum() == abs(q - p).sum() == 2):
    ax.plot(*(np.array([start, end]) @ page).T, color="0.7", zorder=0)
for (day, runs), marker in zip(sheet.groupby("block"), "os", strict=True):
    ax.scatter(*(runs[["a", "b", "c"]].to_numpy() @ page).T, s=220, marker=marker, label=f"day {day:.0f}")
for name, middle in zip("abc", ([0, -1, -1.2], [1.25, 0, -1], [-1.2, -1, 0]), strict=True):
    ax.text(*(middle @ page), name, ha="center", va="center", fontsize=12)
ax.set(aspect="equal", title="The factorial in two blocks")
ax.axis("off")
figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=0.6)
figure.savefig("course-blocks.png", dpi=90)

# %% [markdown]
# The blocks cost nothing. Each day is a half fraction, so the days are *confounded* with a b c, which is the
# one effect that we left out.
#
# ## Randomisation
#
# Blocks guard against what you can name. Suppose that the instrument also drifts by 0.1 with each run, and
# nobody knows. No factor has any effect here, and there is no noise, so every estimate is pure error.

# %%
drift = 0.1 * np.arange(8)
print(f"in the grid's order the effect of a is off by {np.linalg.lstsq(F, drift)[0][1]:.3f}")
errors = []
for seed in range(1000):
    runs = regression.runs(problem, blocked, seed)
    X = np.column_stack([np.ones(8), runs[["a", "b", "c", "block"]]])
    errors.append(np.linalg.lstsq(X, drift)[0][1])
print(
    f"in random order within days it is off by {abs(np.mean(errors)):.2f} on average, ± {np.std(errors):.2f}"
)

figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.hist(errors, np.arange(-0.1125, 0.23, 0.025), rwidth=0.85, label="random order within days")
ax.axvline(np.linalg.lstsq(F, drift)[0][1], color="C1", linewidth=3, label="the grid's order")
ax.set(xlabel="error in the effect of a", ylabel="run sheets, of 1,000")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
figure.savefig("course-drift.png", dpi=90)

# %% [markdown]
# In the grid's order a is low first and high later, so the drift looks like its effect, however often you
# repeat the experiment. A random order turns that bias into noise, which the residuals show.
# `regression.runs` draws such an order, and `oasis solve --out` writes it to runs.xlsx.
#
# ## Exercises
#
# 1. How many runs does one factor at a time need to match a factorial of seven factors in eight runs?
# 2. It would be handy to keep c low on one day and high on the other. Score that design. What is lost?
# 3. Only two runs fit in a day. Design eight runs in four blocks for the main effects alone. What do the
#    blocks cost, and how are the two runs of a day related?
