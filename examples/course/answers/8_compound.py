# %% [markdown]
# # Answers to lesson 8
#
# **1.** With the share m in the middle, the line has D ∝ (1 − m)^(1/2), and the parabola (m (1 − m)²)^(1/3).
# With the weight w on the parabola, the logarithm of their geometric mean peaks at m = 2w / (3 + 3w). So the
# weight that matches a share m is 3m / (2 − 3m). For shares the problem is concave, and the level's Lagrange
# multiplier always gives such a weight. Whole runs make a finite set of points, and a mean finds only those
# on its convex hull, while a level finds them all.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

points = regression.grid(x=np.linspace(-1, 1, 9))
curved = regression.model(points, "1 + x + I(x**2)")
s = oa.Selection(regression.model(points, "1 + x"), at_most=12)
line, parabola, twelve = oa.D(s), oa.efficiency(oa.D(s.on(curved))), s.count() == 12
middle = oa.Problem(oa.Maximize(line), [twelve, parabola >= 0.9]).relax().weights[4] / 12
weight = 3 * middle / (2 - 3 * middle)
compound = oa.geo_mean(line, parabola, weights=[1 - weight, weight])
again = oa.Problem(oa.Maximize(compound), [twelve]).relax().weights[4] / 12
print(f"the level puts {middle:.2f} in the middle, and the weight {weight:.2f} puts {again:.2f}")

# %% [markdown]
# **2.** For shares G and D have the same optimum, and the largest variance is the number of coefficients over
# the number of runs. That is the equivalence theorem of Kiefer and Wolfowitz. It fails for whole runs:
# D repeats one of its three settings, while G spreads the four runs out.

# %%
s = oa.Selection(curved, at_most=12)
shares = oa.Problem(oa.Maximize(regression.G(s)), [s.count() == 12]).relax()
print(f"the largest variance is {1 / shares.relaxed_value:.4f}")
for criterion in (oa.D, regression.G):
    design = oa.Problem(oa.Maximize(criterion(s)), [s.count() == 4]).solve()
    print(f"{design.criterion} uses {len(set(design.selected))} settings")

# %% [markdown]
# **3.** A cut lies above a criterion. Subtract it, and it lies below the difference, so it bounds nothing.
# Likewise the designs that reach a level make a convex set, and those that stay under it do not.

# %%
for write in (lambda: line - parabola, lambda: parabola <= 0.9):
    try:
        write()
    except oa.InputError as error:
        print(error)
