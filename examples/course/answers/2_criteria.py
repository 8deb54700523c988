# %% [markdown]
# # Answers to lesson 2
#
# **1.** New units turn the regressors f into T f, for an invertible T. Then S becomes T S Tᵀ, and det S is
# multiplied by (det T)², whatever the design. So D ranks all designs as before. The trace of S⁻¹ and λmin
# have no such rule. On [0, 100] the intercept has by far the largest variance, and A and E spend nearly all
# on it.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression


def shares(x, criterion):
    s = oa.Selection(regression.model({"x": x}, "1 + x + I(x**2)"), at_most=60)
    problem = oa.Problem(oa.Maximize(criterion(s)), [s.count() == 60])
    design = problem.relax()
    return problem, design, (np.array(design.weights) / 60).round(2) + 0.0


for criterion in (oa.A, oa.D, oa.E):
    print(f"{criterion.__name__} on [0, 100]: {shares([0, 50, 100], criterion)[2].tolist()}")

# %% [markdown]
# **2.** Half the runs go to each end. There x² is 1, as the intercept's regressor is, so those two cannot be
# told apart and S is singular. But the slope is half the difference of the two means, in which both cancel. A
# combination c is estimable whenever it lies in the range of S.

# %%
x = np.linspace(-1, 1, 41)
slope = shares(x, lambda s: regression.c(s, "x"))[2]
print(f"for the slope: {slope[slope > 0].tolist()} at {x[slope > 0].tolist()}")

# %% [markdown]
# **3.** A is nearest. Over the whole interval the I-optimal shares are 1/4, 1/2 and 1/4, which are A's. That
# is a coincidence of this model, and on a grid it holds only nearly.

# %%
prediction, best, _ = shares(x, regression.I)
for criterion in (oa.A, oa.D, oa.E):
    efficiency = prediction.evaluate(shares(x, criterion)[1].selected).value / best.relaxed_value
    print(f"the {criterion.__name__} design has an I-efficiency of {efficiency:.0%}")
