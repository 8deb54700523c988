# %% [markdown]
# # 9. Nonlinear models
#
# An enzyme turns a substrate of concentration x over at the rate v x / (m + x), after Michaelis and Menten.
# The rate levels off at v, and is half of that at x = m. We may measure it six times, at any x up to 12.
#
# Near a guess of the parameters the mean is almost linear in them, and its *derivatives* by v and by m take
# the place of the regressors. So the best design depends on the very values that we set out to measure. A
# design for one guess is called *locally* optimal.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import oasis_opt as oa
from oasis_problems import regression


def rate(x, v, m):
    return v * x / (m + x)


x = np.linspace(0, 12, 121)
model = regression.model({"x": x}, mean=rate, theta={"v": 1, "m": 2}, noise=0.02)
s = oa.Selection(model, at_most=6)
problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 6])
best = problem.solve()
print(f"{best.status}: runs at {x[best.selected].round(1).tolist()}")

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(x, rate(x, 1, 2), label="the rate, which is also its derivative by v")
ax.plot(x, -x / (2 + x) ** 2, label="its derivative by m")
ax.plot(x[best.selected], rate(x[best.selected], 1, 2), "ko", label="three runs each")
ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
ax.set(xlabel="concentration x")
ax.legend(frameon=False, loc="center right")
figure.savefig("course-enzyme.png", dpi=90)

# %% [markdown]
# Half the runs go to the end of the range, where the rate says most about v. The others go a little below m,
# where the derivative by m is still large and that by v is small, so that the two can be told apart. In
# closed form this point is m b / (2 m + b), for a range up to b.
#
# The information is exact only for small errors. Does it predict real fits? We simulate 300 experiments with
# this design, and with runs that are evenly spread.

# %%
rng = np.random.default_rng(0)
for name, runs in {"optimal": best.selected, "even": range(20, 121, 20)}.items():
    (S,) = problem.information(runs)
    at = x[list(runs)]
    fits = [curve_fit(rate, at, rate(at, 1, 2) + rng.normal(0, 0.02, 6), [1, 2])[0] for _ in range(300)]
    predicted = np.sqrt(np.linalg.inv(S)[1, 1])
    print(f"{name}: the error of m is predicted as {predicted:.3f}, and is {np.std(fits, axis=0)[1]:.3f}")

# %% [markdown]
# ## When to draw blood
#
# A swallowed drug enters the blood at the rate b, and leaves it at the rate a. This *compartment model* has
# three parameters, and its best design has three times: one on the rise, one near the peak and one in the
# tail. A mean may also be written as text, as on the command line.

# %%
t = np.geomspace(0.1, 30, 801)
guess = {"a": 0.05884, "b": 4.298, "c": 21.8}
s = oa.Selection(regression.model({"t": t}, mean="c * (exp(-a * t) - exp(-b * t))", theta=guess))
samples = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 3]).solve()
print("draw blood after", ", ".join(f"{hours:.2g}" for hours in t[samples.selected]), "hours")

# %% [markdown]
# Both designs have just as many settings as parameters. They measure the model well and cannot test it, since
# any such curve fits their means exactly. They also rest on the guess. The next lesson loosens both faults.
#
# ## Exercises
#
# 1. Design the enzyme experiment for the guesses v = 5, m = 2 and v = 1, m = 6. Which parameter matters?
# 2. The true m is 6, but you designed for 2. How efficient is your design?
# 3. A drug's effect often follows the Emax model, e0 + emax x / (d + x). Where do three doses from 0 to 12
#    go, for d = 2? Explain the answer by the enzyme's.
