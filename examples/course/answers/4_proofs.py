# %% [markdown]
# # Answers to lesson 4
#
# **1.** Under D a further run at x multiplies det S by 1 + f(x)ᵀ S⁻¹ f(x), which is the sensitivity up to a
# factor. For even spacing that peaks at the two ends, where the fitted cubic is least certain.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression

x = np.linspace(-1, 1, 201)
s = oa.Selection(regression.model({"x": x}, "1 + x + I(x**2) + I(x**3)"), at_most=12)
cubic = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 12])
even = cubic.evaluate("even")
heights = regression.sensitivity(cubic, even)
print("the sensitivity peaks at", x[heights > 0.99 * heights.max()].tolist())
regression.plot_sensitivity(cubic, even)

# %% [markdown]
# **2.** Only its strength. The inequality λmin(S) ≤ zᵀ S z holds for every unit vector. If z is off by an
# angle ε, the cut lies too high by (λ₂ - λ₁) sin² ε, so even that loss is of second order. A checker
# therefore need not trust the eigenvector: it takes z as a hint, and computes the cut itself.

# %%
S = np.array([[4, 1], [1, 0.5]]) / 2 + np.array([[0.7, 0.8], [0.8, 3]]) / 2
values, vectors = np.linalg.eigh(S)
for angle in (0.1, 0.01):
    z = vectors @ [np.cos(angle), np.sin(angle)]
    print(f"off by {angle}: the cut is too high by {z @ S @ z - values[0]:.1e}")

# %% [markdown]
# **3.** About as 1 / N², with ups and downs as N suits the weights or not. Rounding moves each share by about
# 1 / N. Among the points in use the value is flat at the optimum, so the loss is of second order in that.

# %%
levels = np.linspace(-1, 1, 5)
model = regression.model(regression.grid(x=levels, y=levels), "quad(x, y)", where="x + 2 * y <= 1.5")
counts, gaps = [6, 8, 12, 17, 24, 34, 48, 68, 96], []
for count in counts:
    s = oa.Selection(model, at_most=count)
    gaps.append(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == count]).relax().gap)
    print(f"{count} runs: gap {gaps[-1]:.2%}")
print(f"the gap falls as N to the power {np.polyfit(np.log(counts), np.log(gaps), 1)[0]:.0f}")
