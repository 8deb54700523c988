"""The paper's greedy, written plainly: a dense matrix per candidate, `pinv` of the landmark block, `eigh`."""

import time

import numpy as np


class DenseBaseline:
    def __init__(self, model):
        (scenario,) = model.scenarios
        nuisance = np.setdiff1d(np.arange(scenario.jacobian.shape[1]), scenario.interest)
        jacobian = scenario.jacobian[:, np.concatenate([scenario.interest, nuisance])]
        self.n = len(scenario.interest)
        parts = [jacobian[np.flatnonzero(scenario.owner == k)] for k in range(-1, len(model))]
        self.prior, *self.matrices = [(part.T @ part).toarray() for part in parts]

    def value(self, information):
        n = self.n
        schur = (
            information[:n, :n]
            - information[:n, n:] @ np.linalg.pinv(information[n:, n:]) @ information[n:, :n]
        )
        return np.linalg.eigh(schur)[0][0]

    def evaluate(self, selected):
        return self.value(self.prior + sum(self.matrices[k] for k in selected))

    def greedy(self, count):
        """The picks, and the seconds up to each. Building the matrices is not counted."""
        picks, seconds, information, started = [], [], self.prior, time.perf_counter()
        for _ in range(count):
            left = [k for k in range(len(self.matrices)) if k not in picks]
            picks.append(max(left, key=lambda k, base=information: self.value(base + self.matrices[k])))
            information = information + self.matrices[picks[-1]]
            seconds.append(time.perf_counter() - started)
        return picks, seconds
