"""The depth-first search: relax the last box of the stack, tighten it, and split it in two."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import compiled_with_its_folder, inner_loop, subroutine
from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.proof.tree.boxes import fix_by_reduced_costs, fix_orbits, propagate, stabiliser_of
from oasis_opt.checker.proof.tree.newton import ActiveBox, relax
from oasis_opt.checker.proof.tree.small_model import SmallModel

_MOST_BOXES_PER_STEP, _STEP_WORK = 200, 30_000_000  # The second counts products, and shortens large steps.
_WHOLE = 1e-6  # A weight that is nearer than this to a whole number counts as whole.


class _Stack(NamedTuple):
    """A row for each box that waits. Its weights and multipliers are its parent's, from which it starts."""

    lower: Floats
    upper: Floats
    weights: Floats
    duals: Floats  # For each constraint.
    log_shares: Floats  # For each function of the formula.
    may_be_symmetric: Floats  # One column, which is 0 once a box above has lost every symmetry.


class RelaxationTree:
    """Each row of `group` is a symmetry of the model and the box. The box must allow a pick."""

    steps_per_round = 1

    def __init__(self, model: SmallModel, box: Box, group: Ints) -> None:
        self._model = model
        self._group = group
        self._total = float(box.most)
        self._stack = _Stack(
            lower=np.array([np.append(box.lower, 0.0)]),
            upper=np.array([np.append(box.upper, float(box.most - box.least))]),
            weights=np.array([np.append(box.middle(), 0.0)]),
            duals=np.zeros((1, len(model.constraints))),
            log_shares=np.zeros((1, len(model.formula.powers))),
            may_be_symmetric=np.ones((1, 1)),
        )
        self._waiting = 1
        self.history = np.zeros(0)  # Its branching learns nothing.
        _, rows, variables = model.scenarios.rows.shape
        work = len(model.terms.functions) * rows * variables * (rows + variables)
        self._boxes_per_step = min(1 + _STEP_WORK // max(work, 1), _MOST_BOXES_PER_STEP)

    @property
    def finished(self) -> bool:
        return not self._waiting

    @property
    def entries(self) -> int:
        return sum(table.size for table in self._stack)

    def advance(self) -> Floats | None:
        """Go on for a moment. Return a selection if no cut rules it out."""
        while self._waiting + 2 >= len(self._stack.lower):
            self._stack = _Stack(*(np.concatenate([table, table]) for table in self._stack))
        self._waiting, has_selection = _descend(
            self._model, self._group, self._total, self._stack, self._waiting, self._boxes_per_step
        )
        return self._stack.lower[self._waiting, :-1].copy() if has_selection else None

    def divide(self) -> Self | None:
        if self._waiting < 2:
            return None
        other, waiting = copy(self), [table[: self._waiting] for table in self._stack]
        for first, tree in enumerate((self, other)):
            tree._stack = _Stack(*(table[first::2].copy() for table in waiting))
            tree._waiting = len(tree._stack.lower)
        return other


@compiled_with_its_folder
def _descend(
    model: SmallModel, group: Ints, total: float, stack: _Stack, waiting: int, boxes: int
) -> tuple[int, bool]:
    """Return how many boxes still wait, and whether the row after them is a box of one selection."""
    for _ in range(boxes):
        if waiting == 0 or waiting + 2 >= len(stack.lower):
            break
        waiting -= 1
        lower, upper = stack.lower[waiting], stack.upper[waiting]
        if not propagate(model.constraints, lower, upper, total):
            continue
        stabiliser = stabiliser_of(group if stack.may_be_symmetric[waiting, 0] else group[:0], lower, upper)
        box = _active_box(lower, upper, stack.weights[waiting], total)
        relaxed = relax(model, box, stack.duals[waiting], stack.log_shares[waiting])
        if relaxed.excess <= 0:
            continue
        fix_by_reduced_costs(relaxed.reduced_costs, relaxed.excess, box.candidates, lower, upper)
        fix_orbits(group, stabiliser, lower, upper)
        if not propagate(model.constraints, lower, upper, total):
            continue
        chosen = _branching_candidate(box, relaxed.leverages, lower, upper)
        if chosen < 0:
            return waiting, True
        for i in range(len(box.candidates)):
            stack.weights[waiting, box.candidates[i]] = box.weights[i]
        _split(stack, waiting, chosen, group, stabiliser)
        waiting += 2
    return waiting, False


@subroutine
def _active_box(lower: Floats, upper: Floats, weights: Floats, total: float) -> ActiveBox:
    candidates = np.empty(len(upper), np.int64)
    count = 0
    for k in range(len(upper)):
        if upper[k] > 0:
            candidates[count] = k
            count += 1
    box = ActiveBox(candidates[:count], np.empty(count), np.empty(count), np.empty(count), total)
    for i in range(count):
        k = candidates[i]
        box.lower[i] = lower[k]
        box.upper[i] = upper[k]
        box.weights[i] = min(max(weights[k], lower[k]), upper[k])
    return box


@inner_loop
def _branching_candidate(box: ActiveBox, leverages: Floats, lower: Floats, upper: Floats) -> int:
    """Return a free candidate with a fractional weight and a high leverage, or -1 if all are fixed."""
    chosen = -1
    best_score = -1.0
    for i in range(len(box.candidates)):
        k, weight = box.candidates[i], box.weights[i]
        fraction = max(weight - np.floor(weight + _WHOLE), 0.0) if lower[k] <= weight <= upper[k] else 0.0
        urgency = min(leverages[i] + 1e-3, 1e3)
        score = (fraction * (1 - fraction) ** 0.3 + 1e-9 * weight) * urgency * urgency
        if lower[k] < upper[k] and (chosen < 0 or score > best_score):
            chosen = k
            best_score = score
    return chosen


@inner_loop
def _split(stack: _Stack, row: int, chosen: int, group: Ints, stabiliser: Ints) -> None:
    """Leave the lower half of the box in this row of the stack, and put the upper half in the next."""
    lower, upper = stack.lower[row], stack.upper[row]
    split = min(max(np.floor(stack.weights[row, chosen] + _WHOLE), lower[chosen]), upper[chosen] - 1)
    stack.may_be_symmetric[row, 0] = len(stabiliser)
    for table in stack:
        for column in range(table.shape[1]):
            table[row + 1, column] = table[row, column]
    stack.lower[row + 1, chosen] = split + 1
    upper[chosen] = split
    # If an image of the candidate is above the split, a symmetry leads to the upper half.
    for g in stabiliser:
        upper[group[g, chosen]] = split
