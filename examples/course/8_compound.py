# %% [markdown]
# # 8. Compound and constrained designs
#
# A design that is best for one model can be useless for the next. For a line, D puts every run at the two
# ends, and nothing is left to show whether the line bends. `s.on(other)` scores the same runs in a second
# model, and `efficiency` divides a criterion by the best that so many runs can do.

# %%
import matplotlib.pyplot as plt
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

points = regression.grid(x=np.linspace(-1, 1, 5))
s = oa.Selection(regression.model(points, "1 + x"), at_most=12)
line = oa.efficiency(oa.D(s))
parabola = oa.efficiency(oa.D(s.on(regression.model(points, "1 + x + I(x**2)"))))
twelve = s.count() == 12


def show(what, objective, *levels):
    design = oa.Problem(oa.Maximize(objective), [twelve, *levels]).solve()
    print(f"{what}: {np.bincount(design.selected, minlength=5).tolist()} runs, {design.status}")
    return design


design = show("for the line", line)
design = show("for the parabola", parabola)

# %% [markdown]
# A *compound* design maximises a mean of several criteria. Each of these means is concave and grows with its
# arguments, so the cuts of the criteria still bound it, and the answer is still proved. `minimum` gives the
# *maximin* design, whose worse efficiency is as high as it can be.

# %%
design = show("compound", oa.geo_mean(line, parabola, weights=[9, 1]))
design = show("maximin", oa.minimum(line, parabola))
for term in design.terms:
    print(f"  {term.name}: {term.value:.3f}")

# %% [markdown]
# Weights are hard to choose. A *constrained* design says what is wanted in plain terms: the best line that
# still estimates the parabola with an efficiency of 95%.

# %%
design = show("constrained", line, parabola >= 0.95)
print(f"  the parabola's efficiency is {design.levels[0].value:.3f}")

# %% [markdown]
# The *front* holds the answer for every level at once: each design that no other beats in both. The labels
# are the runs at each of the five settings.

# %%
front = oa.Problem(oa.Maximize(line), [twelve]).front(parabola)
figure, ax = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
ax.plot([each.objective for each in front], [each.value for each in front], "o")
for each in front:
    runs = " ".join(map(str, np.bincount(each.selected, minlength=5)))
    ax.annotate(runs, (each.objective, each.value), (6, 0), textcoords="offset points", fontsize=8)
ax.set_xlim(-0.05, 1.2)
ax.set(xlabel="efficiency for the parabola", ylabel="efficiency for the line")
figure.savefig("course-compound.png", dpi=90)
print(f"the front has {len(front)} designs")
figure

# %% [markdown]
# Runs get lost. `after_losing` is what remains when the setting that matters most fails altogether. Three
# settings are the best for a parabola, but after the loss of any one it cannot be fitted at all.

# %%
design = show("robust", oa.after_losing(parabola))
print(f"  the worst loss leaves {design.value:.0%}")

# %% [markdown]
# ## Exercises
#
# 1. Relax the constrained design with the level 0.9, and the compound one. Which weight gives the same
#    shares? Why is there always such a weight for shares, and not always for whole runs?
# 2. `regression.G(s)` is one over the largest variance of the fitted curve. Relax it for the parabola, and
#    compare with D. What is that largest variance? Do G and D still agree for four whole runs?
# 3. Why does the language refuse `line - parabola`, and `parabola <= 0.9`? Read what it says.
