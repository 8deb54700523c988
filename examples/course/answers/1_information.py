# %% [markdown]
# # Answers to lesson 1
#
# **1.** For a design that is symmetric about 0 the slope has the variance 1 / Σ x². Six runs at the ends have
# Σ x² = 6. For n evenly spread runs the sum is n (n + 1) / (3 (n - 1)), which first passes 6 at n = 16.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

needed = next(n for n in range(2, 100) if (np.linspace(-1, 1, n) ** 2).sum() >= 6)
print(f"{needed} evenly spread runs")

# %% [markdown]
# **2.** Three coefficients need three settings. With as many settings as coefficients, det S is the product
# of their counts times the squared determinant of their regressors. So the counts are equal and the settings
# as far apart as can be: 2³ × 2² = 32.

# %%
points = regression.grid(x=np.linspace(-1, 1, 21))


def show_best(name, model):
    s = oa.Selection(model, at_most=6)
    problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 6])
    solution = problem.solve()
    sheet, determinant = regression.run_sheet(problem, solution), solution.metrics["determinant"]
    print(f"{name}: {sheet['count'].tolist()} runs at {sheet['x'].tolist()}, det S = {determinant:.0f}")


show_best("parabola", regression.model(points, "1 + x + I(x**2)"))

# %% [markdown]
# **3.** A run now brings f fᵀ / sd². Three runs at -1 and three at x give det S = 9 (x + 1)² / (x + 2)²,
# which still grows with x. So the design stays as it is, and its determinant falls from 36 to 4. D does not
# send more runs to the noisy end, since the noise only multiplies the determinant by a constant.

# %%
show_best("noisy line", regression.model(points.assign(sd=2 + points.x), "1 + x", noise="sd"))
