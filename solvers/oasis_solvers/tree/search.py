"""The tree on a run: it is set up here, and the selections that it finds are handed to the run."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_solvers.dense_model.picks import POWERS, Picks
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits, rows_each
from oasis_solvers.tree import arrays, branching
from oasis_solvers.tree.symmetry import symmetry_group

_MOST_VARIABLES, _MOST_CANDIDATES, _MOST_SIDE_ROWS, _MOST_ENTRIES = 64, 4000, 300, 2_000_000
_EFFORT, _SECONDS = 200_000, 0.01  # The kernel's count of work for one turn, and about how long that takes.
_SELECTION_SECONDS = 5e-4
_SYMMETRY_ROUNDING = 1e-9  # A symmetry holds only to rounding, so the bound is raised by this share.


def tree_applies(run: Run) -> bool:
    instance = run.instance
    entries = sum(rows_each(each) * instance.size * each.jacobian.shape[1] for each in instance.scenarios)
    return (
        instance.criterion.kind != "E"
        and instance.criterion.combine in POWERS
        and fits(instance, _MOST_VARIABLES)
        and instance.size <= _MOST_CANDIDATES
        and instance.constraints.region.side_row_count <= _MOST_SIDE_ROWS
        and entries <= _MOST_ENTRIES
        and all(dense is not None and dense.exact for dense in dense_scenarios(run))
    )


class Tree:
    """`weights` are the relaxation's optimum, or near it."""

    def __init__(self, run: Run, weights: Floats) -> None:
        self._run, self._picks = run, Picks.of(run.instance)
        self._scenarios: list[Dense] = [dense for dense in dense_scenarios(run) if dense]
        self._model = arrays.model_of(self._scenarios, self._picks, POWERS[run.instance.criterion.combine])
        self._work, self._start = arrays.work_for(self._model), self._picks.with_dummy(weights)
        self._group: Ints = np.zeros((0, len(self._start)), np.int32)
        self._generators: Ints = self._group
        self._nodes = arrays.root_node(self._model, self._picks, self._start, np.inf)
        self.bound = np.inf

    def turns(self) -> Iterator[float]:
        """Search until the proof is done. After each turn it gives about the seconds that the turn took."""
        run, found, effort = self._run, np.zeros(len(self._start)), 0
        while True:
            run.checkpoint()
            threshold = run.threshold
            outcome = branching.advance(
                self._model, self._work, self._nodes, self._group, threshold, _EFFORT, found
            )
            if outcome == branching.SELECTION and run.instance.constraints.feasible(found[:-1]):
                run.submit(found[:-1], cuts=False)
            self._report(threshold)
            if outcome in (branching.FINISHED, branching.OUT_OF_MEMORY):
                return
            effort += outcome == branching.PAUSED
            # A list of the best selections needs every image of each, so only a single best uses symmetry.
            if outcome == branching.PAUSED and effort == 1 and run.top == 1:
                self._start_again_with_symmetry()
            yield _SECONDS if outcome == branching.PAUSED else _SELECTION_SECONDS

    def _start_again_with_symmetry(self) -> None:
        self._generators, self._group = symmetry_group(self._scenarios, self._picks, self._run.checkpoint)
        if len(self._group):
            self._nodes = arrays.root_node(self._model, self._picks, self._start, np.inf)

    def _report(self, threshold: float) -> None:
        """Whatever is not in an open node has been submitted, or is at most the threshold."""
        nodes, counts = self._nodes, self._nodes.counts
        waiting = np.append(
            nodes.stack[: counts[arrays.ON_STACK]], nodes.heap[: min(counts[arrays.IN_HEAP], 1)]
        )
        bound = float(nodes.notes[waiting, arrays.BOUND].max(initial=threshold))
        if len(self._group):
            bound = max(bound, self._run.value) * (1 + _SYMMETRY_ROUNDING)
        self.bound = min(self.bound, bound)
        self._run.prove(bound * (1 + 1e-12), symmetries=self._generators[:, :-1])
