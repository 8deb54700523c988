"""Which candidate to branch on, by what its earlier branches cost (Bénichou and others).

A candidate's *pseudocost* in one direction is the mean loss in the log of the relaxation's value, over the
square of the distance by which the branch moved its weight. It is the square, since the value is smooth.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.kernels.compiling import Indices, Matrix, Vector, inner_loop
from oasis_opt.kernels.views import View
from oasis_solvers.tree.arrays import Box

WHOLE = 1e-6  # A weight that is nearer than this to a whole number counts as whole.
_SHORTEST_MOVE = 0.05  # The loss of a shorter move is mostly the error of the two relaxations.
DOWN, UP = range(2)


class Pseudocosts(NamedTuple):
    losses: Matrix  # (direction, candidate): the sum of those seen. The last column is for all candidates.
    counts: Matrix
    # For each slot of the open nodes, the branch that made its node:
    candidates: Indices
    directions: Indices
    distances: Vector
    parent_values: Vector


def no_pseudocosts(size: int, slots: int) -> Pseudocosts:
    pseudocosts = Pseudocosts(
        losses=np.zeros((2, size + 1)),
        counts=np.zeros((2, size + 1)),
        candidates=np.empty(slots, np.int64),
        directions=np.empty(slots, np.int64),
        distances=np.empty(slots),
        parent_values=np.empty(slots),
    )
    pseudocosts.distances[0] = 0.0  # No branch made the root.
    return pseudocosts


@inner_loop
def note_branch(
    pseudocosts: Pseudocosts, node: int, candidate: int, direction: int, distance: float, parent_value: float
) -> None:
    pseudocosts.candidates[node] = candidate
    pseudocosts.directions[node] = direction
    pseudocosts.distances[node] = distance
    pseudocosts.parent_values[node] = parent_value


@inner_loop
def learn(pseudocosts: Pseudocosts, node: int, value: float) -> None:
    """Count the loss of the branch that made this node, whose relaxation has about this value."""
    losses, counts, candidates, directions, distances, parent_values = pseudocosts
    if distances[node] > _SHORTEST_MOVE and 0 < value < np.inf:
        loss = max(np.log(parent_values[node] / value), 0.0) / (distances[node] * distances[node])
        for column in (candidates[node], losses.shape[1] - 1):
            losses[directions[node], column] += loss
            counts[directions[node], column] += 1


@inner_loop
def _pseudocost(pseudocosts: Pseudocosts, direction: int, candidate: int) -> float:
    """The mean of all candidates counts as one more branch, which serves one that has had none."""
    losses, counts = pseudocosts.losses[direction], pseudocosts.counts[direction]
    of_all = (losses[len(losses) - 1] + 1e-9) / (counts[len(counts) - 1] + 1)
    return float((losses[candidate] + of_all) / (counts[candidate] + 1))


@inner_loop
def choose(pseudocosts: Pseudocosts, box: Box, whitened: View, lower: View, upper: View) -> int:
    """Return the active candidate to branch on, or -1 if `lower` and `upper` fix them all.

    A high leverage counts too. It is the squared length of the candidate's column of `whitened`.
    """
    chosen = -1
    best_score = -1.0
    for active, k in enumerate(box.candidates):
        if lower[k] == upper[k]:
            continue
        weight = min(max(box.weights[active], float(lower[k])), float(upper[k]))
        fraction = weight - np.floor(weight + WHOLE)
        if fraction > WHOLE:
            leverage = 0.0
            for entry in whitened[:, active]:
                leverage += entry * entry
            down, up = _pseudocost(pseudocosts, DOWN, k), _pseudocost(pseudocosts, UP, k)
            # The lower branch counts for more, since it is the one that a neighbour can make up for.
            score = (leverage + WHOLE) * fraction * np.sqrt(down * np.sqrt(up * (1 - fraction)))
        else:  # This serves only if all weights are whole.
            score = 1e-200 * (weight - lower[k])
        if score > best_score:
            chosen = active
            best_score = score
    return chosen
