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
        """Each pick in turn, with the seconds that it took. Building the matrices is not counted."""
        picks, information = [], self.prior
        for _ in range(count):
            started = time.perf_counter()
            left = [k for k in range(len(self.matrices)) if k not in picks]
            picks.append(max(left, key=lambda k, base=information: self.value(base + self.matrices[k])))
            information = information + self.matrices[picks[-1]]
            yield picks[-1], time.perf_counter() - started
