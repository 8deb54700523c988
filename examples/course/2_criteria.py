# %% [markdown]
# # 2. A, D and E
#
# Two matrices cannot always be ranked: one design pins down the intercept, another the curvature. A
# *criterion* turns the n × n information S into one number. Each describes the confidence ellipsoid:
#
# | criterion | value | it shrinks the ellipsoid's |
# |---|---|---|
# | A | n / tr S⁻¹ | sum of squared axes |
# | D | det(S)^(1/n) | volume |
# | E | λmin(S) | longest axis |
#
# With two coefficients we can look at it. We fit a line on [0, 4] with 60 runs. `relax` allows fractions of
# a run, which gives the *approximate design*: a share of the runs for each setting.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression


def under_each_criterion(model):
    s = oa.Selection(model, at_most=60)
    problems = {c.__name__: oa.Problem(oa.Maximize(c(s)), [s.count() == 60]) for c in (oa.A, oa.D, oa.E)}
    designs = {name: problem.relax() for name, problem in problems.items()}
    for name, design in designs.items():
        sheet = regression.run_sheet(problems[name], design)
        print(f"{name}: shares {sheet['share'].round(3).tolist()} at {sheet['x'].tolist()}")
    return problems, designs


line = regression.model(regression.grid(x=np.linspace(0, 4, 41)), "1 + x")
problems, designs = under_each_criterion(line)
figure = regression.plot_ellipses(line, designs)
figure.savefig("course-ellipses.png", dpi=90)
figure

# %% [markdown]
# D's ellipse has the least area, but it is long. E gives up area for a shorter worst direction, and A lies
# between them. A parabola on [-1, 1] is the classical example: each uses -1, 0 and 1, in its own shares.

# %%
parabola = regression.model(regression.grid(x=np.linspace(-1, 1, 41)), "1 + x + I(x**2)")
problems, designs = under_each_criterion(parabola)

# %% [markdown]
# Twice the runs give twice the value under each criterion, so a ratio of values is an *efficiency*: a design
# of 50% needs twice the runs to do as well. Each line scores one design under all three criteria.

# %%
for name, design in designs.items():
    ratios = {
        judge: problems[judge].evaluate(design.selected).value / designs[judge].value for judge in "ADE"
    }
    print(f"the {name} design:", ", ".join(f"{judge} {ratio:.0%}" for judge, ratio in ratios.items()))

# %% [markdown]
# ## Exercises
#
# 1. Let the parabola's x run from 0 to 100. Which designs keep their shares? Show that D always does, from
#    how a change of units acts on det S.
# 2. Only its slope matters: maximise `regression.c(s, "x")`. The best S is singular. Why does that work?
# 3. Prediction matters: maximise `regression.I(s)`, one over the mean variance of the fitted curve. Which of
#    the three designs is nearest to it?
