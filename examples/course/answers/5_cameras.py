# %% [markdown]
# # Answers to lesson 5
#
# **1.** One camera cannot see the *scale*. A room twice as large, with a path twice as long, gives the same
# images. A second camera at a known distance from the first supplies a length.

# %%
import numpy as np

import oasis_opt as oa
from oasis_problems import regression, slam


def rig_problem(count, **settings):
    s = oa.Selection(slam.room(poses=12, landmarks=80, **settings))
    return oa.Problem(oa.Maximize(slam.position(s)), [s.count() == count])


alone = rig_problem(1, seed=0).solve()
print(f"one camera: {alone.status}.", *alone.warnings)

# %% [markdown]
# **2.** A rig that is tuned to one room's landmarks loses in another. One that is designed for three rooms
# cannot rely on the accidents of any, so it tends to lose less. Judge both in rooms that neither has seen.
# `swap` is enough here, since we need good rigs and no proofs.

# %%
rigs = {
    "one room": rig_problem(2, seed=1).solve("swap"),
    "three rooms": rig_problem(2, seed=1, scenarios=3).solve("swap"),
}
unseen = [rig_problem(2, seed=seed) for seed in (10, 11, 12)]
optima = [problem.solve("swap").value for problem in unseen]
for name, rig in rigs.items():
    shares = [problem.evaluate(rig.names).value / best for problem, best in zip(unseen, optima, strict=True)]
    print(f"designed for {name}: {rig.names} reaches {np.mean(shares):.0%} of the best found in other rooms")

# %% [markdown]
# **3.** The mean favours the flattest curve. The best value is inversely proportional to the slope, so the
# guess 0.5 has about eight times as much to gain as the guess 4, and the design serves it first. If each
# guess is to count alike, compare efficiencies, as below, and not values.

# %%
doses = regression.grid(dose=np.arange(-40, 41) / 10)


def dose_problem(theta):
    s = oa.Selection(regression.model(doses, "1 + dose", family="logistic", theta=theta), at_most=20)
    return oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 20])


compromise = dose_problem([[0, 0.5], [0, 1], [0, 4]]).relax()
efficiencies = {
    slope: value / dose_problem([0, slope]).relax().relaxed_value
    for slope, value in zip((0.5, 1, 4), compromise.scenario_values, strict=True)
}
print(", ".join(f"slope {slope}: {share:.0%}" for slope, share in efficiencies.items()))
print(f"the slope {min(efficiencies, key=efficiencies.get)} is served worst")
