"""The objective and the levels on a working set, to second order in the weights alone.

A working set may not be able to reach the levels. So they are an exact penalty: the *merit* is the objective
less a high price times the shortfall of each level, and min(level's function, 1) is one more `Minimum`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Criterion, Mean
from oasis_solvers.dense_model.scenarios import Dense
from oasis_solvers.relaxation.newton import criteria
from oasis_solvers.relaxation.newton.functions import (
    Constant,
    Expansion,
    Function,
    Kinked,
    Minimum,
    Positive,
    PowerMean,
)

_AIM = 1 + 5e-9  # A level has to reach 1, and is aimed a little higher so that rounding cannot miss it.


class Objective:
    """`roots` are the objective and then the levels. `information_of` gives a scenario on the working set.

    After a step d of the weights, the gradient of the merit is about `aim(...) − curvature @ d`.
    """

    def __init__(
        self,
        roots: Sequence[Mean | Criterion],
        information_of: Callable[[Dense], criteria.Information],
        count: int,
        looseness: float,
    ) -> None:
        self.count = self._unknowns = count
        self._information_of = information_of
        self._looseness = looseness
        self._leaves: list[tuple[Criterion, criteria.Leaf]] = []
        self._kinked: list[Kinked] = []
        self._objective = self._function(roots[0])
        self._levels = [self._minimum([self._function(root), Constant(_AIM)]) for root in roots[1:]]
        self._price = 0.0

    def _function(self, node: Mean | Criterion, *, positive: bool = False) -> Function:
        """Return the node's function. If it has to be `positive`, its epigraph variables are kept so."""
        function: Function
        if isinstance(node, Criterion):
            function = self._leaf(node)
        elif node.power == -np.inf:
            function = self._minimum([self._function(part) for part in node.parts])
        else:
            parts = [self._function(part, positive=positive or node.power < 1) for part in node.parts]
            function = PowerMean(node.power, node.weights, parts)
        if positive and isinstance(function, Kinked):
            function = Positive(function, self._looseness)
            self._kinked.append(function)
        return function

    def _leaf(self, criterion: Criterion) -> Function:
        dense, information = criterion.dense, self._information_of(criterion.dense)
        leaf: criteria.Leaf
        if dense.kind == "E":
            leaf = criteria.Eigenvalue(dense, information, self._new_unknown(), self._looseness)
            self._kinked.append(leaf)
        elif dense.kind == "D":
            leaf = criteria.Determinant(dense, information)
        else:
            leaf = criteria.Variances(dense, information)
        self._leaves.append((criterion, leaf))
        return self._minimum([leaf]) if dense.kind == "G" else leaf

    def _minimum(self, parts: Sequence[Function]) -> Minimum:
        minimum = Minimum(parts, self._new_unknown(), self._looseness)
        self._kinked.append(minimum)
        return minimum

    def _new_unknown(self) -> int:
        self._unknowns += 1
        return self._unknowns - 1

    def expand(self, weights: Floats) -> None:
        """Set the `value`, the `merit`, the `slopes` and the `height` of its cut, and its `curvature`."""
        for root in (self._objective, *self._levels):
            root.evaluate(weights, self._unknowns)
        self.value = self.merit = float(self._objective.true_values[0])
        self._price = self._price or TUNING.newton.level_price_factor * self.value
        expansion = Expansion(np.zeros((self.count, self.count)), np.zeros(self.count))
        self._objective.expand(np.ones(1), expansion)
        self._gradient = self._objective.gradients[0]
        for level in self._levels:
            level.expand(np.array([self._price]), expansion)
            self._gradient = self._gradient + self._price * level.gradients[0]
            self.merit -= self._price * (_AIM - float(level.true_values[0]))

        self.slopes = expansion.slopes
        self.size_of_terms = self.value + self._price * len(self._levels)
        self.height = expansion.height - self._price * _AIM * len(self._levels)
        self.complementarity = sum(each.complementarity for each in self._kinked)
        self.inequalities = sum(each.inequalities for each in self._kinked)
        self.curvature = expansion.curvature
        if expansion.rows:
            self._eliminate_epigraph(np.vstack(expansion.rows))

    def _eliminate_epigraph(self, rows: Floats) -> None:
        """Add the Schur complement of BᵀB to the curvature. Taking it on the rows keeps its digits."""
        by_weights, by_epigraph = rows[:, : self.count], rows[:, self.count :]
        if self._kinked:
            self._epigraph_inverse = np.linalg.inv(by_epigraph.T @ by_epigraph)
            self._response = self._epigraph_inverse @ (by_epigraph.T @ by_weights)
            if len(rows) == len(self._response):  # Each variable has one row, which it then takes up whole.
                return
            by_weights = by_weights - by_epigraph @ self._response
        self.curvature += by_weights.T @ by_weights

    def aim(self, barrier: float, *, correct: bool) -> Floats:
        """Return the gradient with the duals at which each product of a slack and its dual is `barrier`."""
        if not self._kinked:
            return self.slopes
        gradient = self._gradient + sum(each.pull(barrier, correct=correct) for each in self._kinked)
        self._epigraph_gradient = gradient[self.count :]
        return np.asarray(gradient[: self.count] - self._epigraph_gradient @ self._response)

    def reach(self, step: Floats) -> float:
        """After `aim`: take a step of the weights, and return how far it keeps slacks and duals positive."""
        if not self._kinked:
            return np.inf
        rises = self._epigraph_inverse @ self._epigraph_gradient - self._response @ step
        whole = np.concatenate([step, rises])
        return min([each.reach(whole) for each in self._kinked])

    def advance(self, length: float) -> None:
        for each in self._kinked:
            each.advance(length)

    def lifts(self) -> list[tuple[Criterion, Floats]]:
        """Return a Z for each criterion. The sum of their ‖J_k Z‖² is the cut's slope for any candidate k."""
        return [(criterion, leaf.lift) for criterion, leaf in self._leaves]
