# %% [markdown]
# # 4. Relaxations, cuts and proofs
#
# How can we know that a design is the best without trying them all? Allow fractional weights w. The value is
# then a concave function of w, so it lies below each of its tangent planes. Such a plane is a *cut*.
# For E it is one line of algebra. For any unit vector z,
#
# λmin(Σ wₖ Iₖ) ≤ zᵀ (Σ wₖ Iₖ) z = Σ wₖ (zᵀ Iₖ z).
#
# The highest point below all cuts is an *upper bound*, and finding it is a linear program. We evaluate the
# criterion there, which gives a new cut, and repeat. With two candidates it can be drawn.

# %%
import math

import numpy as np

import oasis_opt as oa
from oasis_problems import regression

pair = oa.Model.from_matrices([[[4, 1], [1, 0.5]], [[0.7, 0.8], [0.8, 3]]], names=["a", "b"])
s = oa.Selection(pair)
figure = regression.plot_cuts(oa.Problem(oa.Maximize(oa.E(s)), [s.count() == 1]))
figure.savefig("course-cuts.png", dpi=90)
figure

# %% [markdown]
# ## The equivalence theorem
#
# At the best weights one cut is enough: no candidate's coefficient in it is above those in use. Scaled by the
# value, the coefficients are the *sensitivity function*. Kiefer and Wolfowitz's theorem says that a design is
# optimal exactly when this function is nowhere above 1. Otherwise, one over its peak bounds the efficiency.

# %%
model = regression.model(regression.grid(x=np.linspace(-1, 1, 201)), "1 + x + I(x**2) + I(x**3)")
s = oa.Selection(model, at_most=12)
cubic = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 12])
optimal, even = cubic.relax(), cubic.evaluate("even")
print(f"peak of the optimal design: {regression.sensitivity(cubic, optimal).max():.4f}")
print(f"even spacing: efficiency at least {1 / regression.sensitivity(cubic, even).max():.0%}")
print(f"even spacing: efficiency in fact {even.value / optimal.relaxed_value:.0%}")
figure = regression.plot_sensitivity(cubic, optimal)
figure.savefig("course-sensitivity.png", dpi=90)
figure

# %% [markdown]
# ## Whole runs
#
# The relaxation bounds every selection, but no selection need reach it. We fit a full quadratic, which has
# six coefficients, with six runs on a square that has lost a corner. The best weights spread over ten points.
# The obvious way to round them is to keep the six heaviest, and that leaves a *gap* to the bound.

# %%
levels = np.linspace(-1, 1, 5)
model = regression.model(regression.grid(x=levels, y=levels), "quad(x, y)", where="x + 2 * y <= 1.5")
s = oa.Selection(model, at_most=6)
surface = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 6])
relaxed = surface.relax()
rounded = surface.evaluate(np.argsort(relaxed.weights)[-6:])
print(f"rounded: value {rounded.value:.4f}, bound {relaxed.upper_bound:.4f}")
figure = regression.plot_design(surface, relaxed)
figure.savefig("course-surface.png", dpi=90)
figure

# %% [markdown]
# Is the rounding poor, or the bound weak? A search settles it. It walks through the selections, and skips
# every branch that some cut puts below the best one found. Here both were true: the search finds a better
# design, and it lowers the bound to meet it.

# %%
exact = surface.solve("exact")
print(
    f"searched: {exact.status}, value {exact.value:.4f}, {exact.value / rounded.value - 1:.1%} above the "
    "rounding"
)
print(f"that took {exact.evaluations} evaluations, for {math.comb(len(model) + 5, 6):,} selections")
figure = regression.plot_design(surface, exact)
figure.savefig("course-searched.png", dpi=90)
figure

# %% [markdown]
# ## Exercises
#
# 1. Draw `regression.plot_sensitivity(cubic, even)`. Where would a thirteenth run help most?
# 2. A cut holds for any z, not only for an eigenvector. What does a sloppy eigenvector cost: the truth of
#    the bound, or its strength?
# 3. `relax` also rounds its weights, and reports the `gap` of that design. Find it for the quadratic with 6
#    to 96 runs. How fast does it fall?
