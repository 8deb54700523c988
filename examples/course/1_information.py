# %% [markdown]
# # 1. Information and the Cramér-Rao bound
#
# You may measure y = a + b x + noise at six settings of x between -1 and 1. Where?
#
# A run at x has the regressors f = (1, x). With noise of standard deviation 1 it brings the *information*
# f fᵀ, and the information of independent runs adds up: S = Σ f fᵀ. No unbiased estimate of (a, b) has a
# covariance below S⁻¹. That is the Cramér-Rao bound. S does not depend on the measured y, so a design can
# be judged before any run is made.

# %%
import matplotlib.pyplot as plt
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

designs = {
    "huddled": [-0.3, -0.2, -0.1, 0.1, 0.2, 0.3],
    "evenly spread": [-1, -0.6, -0.2, 0.2, 0.6, 1],
    "at the ends": [-1, -1, -1, 1, 1, 1],
}

# %% [markdown]
# For a linear model with normal noise, least squares reaches the bound. We check that by running each
# experiment 2,000 times. The ellipse is the bound's 95% region, drawn without looking at the fits.

# %%
rng = np.random.default_rng(0)
angles = np.linspace(0, 2 * np.pi, 200)
figure, axes = plt.subplots(1, 3, figsize=(7.5, 3.6), sharex=True, sharey=True, layout="constrained")
for ax, (name, x) in zip(axes, designs.items(), strict=True):
    F = np.column_stack([np.ones(6), x])
    bound = np.linalg.inv(F.T @ F)
    errors = np.linalg.lstsq(F, rng.normal(size=(6, 2000)))[0]
    print(f"{name}: slope error {errors[1].std():.3f}, bound {np.sqrt(bound[1, 1]):.3f}")
    ax.plot(*errors, ".", markersize=1.5, alpha=0.5)
    ax.plot(*np.linalg.cholesky(5.991 * bound) @ [np.cos(angles), np.sin(angles)])
    ax.set(title=name, xlabel="error in the intercept")
axes[0].set_ylabel("error in the slope")
figure.savefig("course-bound.png", dpi=90)

# %% [markdown]
# Is "at the ends" the best there is? We offer 21 settings as *candidates*, allow each up to six times, and
# ask for the *selection* of six runs with the largest determinant of S.

# %%
model = regression.model(regression.grid(x=np.linspace(-1, 1, 21)), "1 + x")
s = oa.Selection(model, at_most=6)
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 6])
solution = problem.solve()
print(regression.run_sheet(problem, solution))
print(f"{solution.status}: det S = {solution.metrics['determinant']:.0f}")

# %% [markdown]
# ## Exercises
#
# 1. How many evenly spread runs does it take to estimate the slope as well as six runs at the ends?
# 2. Runs at the ends cannot show that the line is bent. Solve again with the formula "1 + x + I(x**2)".
# 3. The instrument is noisier at high x. Add a column `sd` = 2 + x to the grid, pass `noise="sd"` to the
#    model, and explain what happens to the design and to its determinant.
