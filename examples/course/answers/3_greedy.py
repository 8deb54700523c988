# %% [markdown]
# # Answers to lesson 3
#
# **1.** The diagonal sensor has the squared length 2 t², so greedy takes it first when t > 1/√2 = 0.707. With
# east or north it has the determinant t², and east with north has 1. So greedy misses for 0.707 < t < 1. The
# weak prior moves only the upper end, to 0.995.

# %%
import numpy as np

import oasis_opt as oa


def problem_of(rows, criterion, count, prior=None):
    s = oa.Selection(oa.Model.from_jacobians(list(rows), prior=prior))
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == count])


def efficiency(problem):
    return problem.solve("greedy").value / problem.solve("exact").value


trials = [0.6, 0.7, 0.72, 0.85, 0.99, 1.01, 1.2]
pairs = {t: problem_of([[1, 0], [0, 1], [t, t]], oa.D, 2, 0.1 * np.eye(2)) for t in trials}
print("greedy misses at", [t for t, problem in pairs.items() if efficiency(problem) < 1 - 1e-6])

# %% [markdown]
# **2.** With five sensors in five dimensions each one is needed, and one poor choice leaves a direction weak.
# With ten, later picks repair the early ones. And any two sets of ten from 16 share at least four sensors.

# %%
rng = np.random.default_rng(0)
pools = [rng.normal(size=(16, 5)) for _ in range(24)]
means = [np.mean([efficiency(problem_of(pool, oa.E, count)) for pool in pools[:8]]) for count in (5, 10)]
print(f"mean efficiency under E: {means[0]:.0%} with 5, {means[1]:.0%} with 10")
print("ten do better" if means[1] > means[0] else "five do better")

# %% [markdown]
# **3.** Where the exchanges stop, no single one helps, so the optimum differs in at least two sensors. Such a
# *local optimum* is why a heuristic alone proves nothing, and why it pays to start it again elsewhere.


# %%
def exchanged(pool, chosen):
    def value(sensors):
        return np.linalg.eigvalsh(pool[list(sensors)].T @ pool[list(sensors)])[0]

    while True:
        others = set(range(len(pool))) - chosen
        best = max((chosen - {old} | {new} for old in chosen for new in others), key=value)
        if value(best) <= value(chosen):
            return chosen, value(chosen)
        chosen = best


for number, pool in enumerate(pools):
    problem = problem_of(pool, oa.E, 5)
    (stuck, value), best = exchanged(pool, set(problem.solve("greedy").selected)), problem.solve("exact")
    if value < 0.999 * best.value:
        changes = len(stuck - set(best.selected))
        print(f"pool {number}: stuck at {value / best.value:.0%}, and {changes} sensors must change")
        break
