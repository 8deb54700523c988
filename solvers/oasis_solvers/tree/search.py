"""The tree on a run: it is set up here, and its selections go to the run. A long search goes on in parts."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import compose, count_terms, is_made_of_power_means
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import dense_scenarios, fits, rows_each
from oasis_solvers.splitting.rounds import in_rounds
from oasis_solvers.tree import arrays, branching
from oasis_solvers.tree.nodes import highest_bound, open_root, slots_in_memory
from oasis_solvers.tree.parts import Frontier
from oasis_solvers.tree.symmetry import symmetry_group

_MOST_VARIABLES = 64
_MOST_CANDIDATES = 4000
_MOST_SIDE_ROWS = 300
_MOST_ENTRIES = 2_000_000  # Of the rows of all scenarios.
_MOST_IMAGES = 2_000_000  # The candidates' rows times the terms.
_EFFORT = 200_000  # The kernel's count of work for one turn.
_TURN_SECONDS = 0.01  # The nominal time of a whole turn.
_SELECTION_SECONDS = 5e-4  # That of a turn which a selection has cut short.
_SYMMETRY_ROUNDING = 1e-9  # A symmetry holds only to rounding, so the bound is raised by this share.


def tree_applies(run: Run) -> bool:
    instance = run.instance
    if not (fits(instance, _MOST_VARIABLES) and is_made_of_power_means(instance)):
        return False
    rows = [rows_each(scenario) * instance.size for scenario in instance.scenarios]
    variables = [scenario.jacobian.shape[1] for scenario in instance.scenarios]
    return (
        all(term.criterion.kind != "E" for term in instance.terms)
        and instance.size <= _MOST_CANDIDATES
        and instance.constraints.region.side_row_count <= _MOST_SIDE_ROWS
        and bool(np.dot(rows, variables) <= _MOST_ENTRIES)
        and max(rows) * count_terms(instance) <= _MOST_IMAGES
        and all(dense is not None and dense.exact for dense in dense_scenarios(run))
    )


class Tree:
    """`weights` are the relaxation's optimum, or near it."""

    def __init__(self, run: Run, weights: Floats) -> None:
        self._run = run
        self._picks = Picks.of(run.instance)
        self._parts = [dense for dense in dense_scenarios(run) if dense]
        self._model = arrays.model_of(compose(run.instance, self._parts), self._picks)
        self._work = arrays.work_for(self._model)
        self._start = self._picks.with_dummy(weights)
        self._generators: Ints = np.zeros((0, len(self._start)), np.int32)
        self._search = self._from_the_root(group=self._generators)
        self.bound = np.inf  # What the tree has proved.

    def turns(self) -> Iterator[float]:
        """Search until the proof is done. Yield the nominal seconds of each turn."""
        run = self._run
        found = np.zeros(len(self._start))
        # A list of the best selections needs every image of each, so only a single best uses symmetry.
        wants_symmetry = run.top == 1
        spent = 0.0
        while wants_symmetry or spent <= TUNING.splitting.after_nominal_seconds:
            run.checkpoint()
            cutoff = run.threshold
            outcome, effort = branching.advance(self._model, self._work, self._search, cutoff, _EFFORT, found)
            spent += effort * branching.SECONDS_PER_EFFORT
            if outcome == branching.SELECTION:
                self._submit(found)
            self._prove(max(highest_bound(self._search.queue), cutoff))
            if outcome in (branching.FINISHED, branching.OUT_OF_MEMORY):
                return
            if outcome == branching.PAUSED and wants_symmetry:  # A tree of one turn is not worth the search.
                wants_symmetry = False
                self._start_again_with_symmetry()
            yield _TURN_SECONDS if outcome == branching.PAUSED else _SELECTION_SECONDS
        frontier = Frontier(
            run, self._model, self._search, seconds=spent, submit=self._submit, prove=self._prove
        )
        yield from in_rounds(run, frontier, spent)

    def _from_the_root(self, group: Ints) -> branching.Search:
        search = branching.empty_search(self._model, group, slots_in_memory(self._model))
        open_root(search.nodes, search.queue, self._picks, self._start)
        return search

    def _start_again_with_symmetry(self) -> None:
        self._generators, group = symmetry_group(self._parts, self._picks, self._run.checkpoint)
        if len(group):
            self._search = self._from_the_root(group)

    def _submit(self, with_dummy: Floats) -> float:
        """Return the nominal seconds that this took."""
        if self._run.instance.constraints.feasible(with_dummy[:-1]):
            self._run.submit(with_dummy[:-1], cuts=False)
        return _SELECTION_SECONDS

    def _prove(self, bound: float) -> None:
        """Whatever is not in an open node has been submitted, misses a level, or is at most the cutoff."""
        self.bound = min(self.bound, prove_up_to(self._run, bound, self._generators))


def prove_up_to(run: Run, bound: float, generators: Ints) -> float:
    """Tell the run of a bound that holds up to these symmetries. Return it, raised for their rounding."""
    if len(generators):
        bound = max(bound, run.value) * (1 + _SYMMETRY_ROUNDING)
    run.prove(bound * (1 + 1e-12), symmetries=generators[:, :-1])
    return bound
