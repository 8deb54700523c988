# %% [markdown]
# # 5. From regression to cameras
#
# A camera rig is an experimental design. Only two ideas are missing.
#
# **The model is not linear.** We then linearise it at a guess: the rows of its Jacobian take the place of the
# regressors. The design is *locally* optimal, and changes with the guess. In a dose-response study the best
# doses lie where about 18% and 82% respond, wherever that is. On a grid, two neighbours may share a dose.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression, slam

doses = regression.grid(dose=np.arange(-400, 401) / 100)
for slope in (1, 2):
    s = oa.Selection(regression.model(doses, "1 + dose", family="logistic", theta=[0, slope]), at_most=20)
    problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 20])
    print(f"slope {slope}: doses {regression.run_sheet(problem, problem.relax())['dose'].tolist()}")

# %% [markdown]
# **Some unknowns are a nuisance.** They must be estimated, but only the others count. Eliminating them leaves
# the Schur complement S = Iᵢᵢ - Iᵢₙ Iₙₙ⁻¹ Iₙᵢ. If only a parabola's curvature counts, half the runs go to 0.

# %%
points = regression.grid(x=[-1, -0.5, 0, 0.5, 1])
s = oa.Selection(regression.model(points, "1 + x + I(x**2)", nuisance=["1", "x"]), at_most=8)
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 8])
print("runs for the curvature:", regression.run_sheet(problem, problem.solve())["count"].tolist())

# %% [markdown]
# A robot that maps a room while it moves through it has both.
#
# | regression | SLAM |
# |---|---|
# | a setting of x | a place and a direction for a camera |
# | one row of regressors | two Jacobian rows each time that the camera sees a landmark |
# | coefficients of interest | the robot's poses |
# | nuisance coefficients | the landmarks |
# | a guess of the coefficients | a typical path and map |
#
# The problem is written as before. `slam.position` is like A, for the positions alone.

# %%
room = slam.room(poses=12, landmarks=80, seed=0)
s = oa.Selection(room)
problem = oa.Problem(oa.Maximize(slam.position(s)), [s.count() == 2])
rigs = {
    "front stereo": problem.evaluate("manual"),
    "greedy": problem.solve("greedy"),
    "best": problem.solve(),
}
for name, rig in rigs.items():
    error = rig.metrics["position_rmse_m"]
    print(f"{name}: {rig.names}, position error {'unbounded' if error is None else f'{error:.3f} m'}")
print(f"the best rig is {rigs['best'].status}")
figure = room.domain.figures(problem, rigs["best"])["rig"]
figure.savefig("course-rig.png", dpi=80)
figure

# %% [markdown]
# ## Exercises
#
# 1. Ask for one camera. The answer is `unobservable`: read its warning, and name what one camera cannot see.
# 2. The rig is locally optimal too. Score it in a room with another seed, and compare it with that room's
#    best. Then design for several rooms at once with `scenarios=3`.
# 3. You do not know the slope of the dose-response curve. Pass `theta=[[0, 0.5], [0, 1], [0, 4]]`, which
#    maximises the mean value over the three guesses. Which guess does the mean favour, and why?
