"""What a solver is handed: one way in to the evaluator, the region and the record."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError, listing
from oasis_opt.evaluation.evaluator import Evaluation, checked_weights, combined, with_prior
from oasis_opt.solving.bounds.known_cuts import recalled_cut
from oasis_opt.solving.bounds.ladder import Ladder, offered_bounds
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.clock import Stop
from oasis_opt.solving.cuts.observability import needed_owners
from oasis_opt.solving.cuts.pool import Origin
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.record import Record
from oasis_opt.solving.region.feasible_region import FeasibleRegion
from oasis_opt.solving.region.highs import nearest_weights
from oasis_opt.solving.settings import DefaultLimit
from oasis_opt.solving.workers.cores import Cores
from oasis_opt.solving.workers.protocol import Workers
from oasis_opt.standard.instance import Instance

_UNBOUNDED = 1e200  # The coefficient of a cut that says nothing about the selections with that candidate.
_NEARLY = 1e-3  # Reported weights, and their reported value, may be off by this share and still be mended.


class Run:
    """What a solver is handed: the problem, the evaluator, the constraints, and the record with its clock.

    Selections and weights are arrays with one number per candidate. A cut has one more, its constant.

    Every method that does real work ends the solver, by an exception that it must let pass, once the time
    limit is reached or Ctrl-C is pressed. Only `prove` takes a solver's word for anything.

    Args:
        instance, evaluator, region, record: The run's parts. `Problem.solve` makes them, and the run.

    Attributes:
        instance: The standard form.
        options: The solver's options, with every default filled in.
        tolerance: The gap that counts as optimal.
        top: How many of the best selections are to be proved.
        rng: A seeded NumPy generator.
    """

    def __init__(
        self, instance: Instance, evaluator: RunEvaluator, region: FeasibleRegion, record: Record
    ) -> None:
        self._evaluator = evaluator
        self._region = region
        self._record = record
        self.instance = instance
        self._picks = float(self.centre.sum())
        bounds = offered_bounds(evaluator, self._picks)
        self._refuters = Ladder(bound for bound in bounds if not bound.screens)
        self._screens = Ladder(bound for bound in bounds if bound.screens)
        self.options: Mapping[str, Any] = record.settings.options
        self.tolerance: float = record.settings.gap
        self.top: int = record.places
        self.rng = np.random.default_rng(record.settings.seed)

    # The record.

    @property
    def best(self) -> Floats:
        """The best submitted selection; before there is one, some that meets the linear constraints."""
        ranking = self._record.ranking
        return ranking[0].selection(self.instance.size) if ranking else self._region.start.copy()

    @property
    def start(self) -> Floats | None:
        """The user's first selection, if there is one. It is feasible, and has been submitted."""
        given = self._region.users_start
        return None if given is None else given.copy()

    @property
    def value(self) -> float:
        """The value of the best submitted selection, or 0."""
        return self._record.value

    @property
    def bound(self) -> float:
        """The best upper bound so far."""
        return self._record.bound

    @property
    def threshold(self) -> float:
        """A search may pass over what is no better than this. Half the tolerance leaves room for rounding."""
        return self._record.to_beat * (1 + self.tolerance / 2)

    @property
    def open_bound(self) -> float:
        """A bound on the selections not yet submitted. The proof is done when it is within `threshold`."""
        return min(self._record.cut_bound, self._record.search_bound)

    @property
    def time_left(self) -> float:
        """In seconds; 0 after Ctrl-C."""
        return self._record.clock.remaining

    @property
    def time_limit_is_default(self) -> bool:
        """Whether the user gave no time limit, and so may be glad of an early answer."""
        return isinstance(self._record.settings.time_limit, DefaultLimit)

    @property
    def relaxed_weights(self) -> Floats | None:
        """The best weights that were reported with `relaxed`, if any."""
        return self._record.relaxed[0].copy() if self._record.relaxed else None

    def checkpoint(self) -> None:
        """Report progress, and end the solver if its time is up. Call it in any long loop of your own."""
        self._record.note_progress(self.evaluations)
        self._record.clock.check()
        if self._record.level_is_decided:
            raise Stop
        if self._record.fallback and self._record.clock.is_running_short():
            self._record.fallback()

    def report_progress(self, fraction_done: float, scored: int = 0) -> None:
        """Say which share of the work is done, `fraction_done`, for a progress bar. It is also a checkpoint.

        `scored` counts the selections that the solver has scored by its own means since the last call.
        """
        self._record.fraction_done = min(max(float(fraction_done), 0.0), 1.0)
        self._evaluator.evaluations += scored
        self.checkpoint()

    def when_short_of_time(self, fallback: Callable[[], None]) -> None:
        """Name a function, `fallback`, that quickly submits something sensible if the solver cannot finish.

        It is called once when three quarters of the time are gone, after which the solver goes on. It is
        called again, with half a second to spare, if the solver is stopped.
        """
        self._record.fallback = fallback

    def stop(self) -> None:
        """End the solver as its time limit would."""
        raise Stop

    def warn(self, text: str) -> None:
        """Add the sentence `text` to the solution's warnings."""
        self._record.warnings.append(text)

    def submit(self, selection: Floats, *, cuts: bool = True) -> float:
        """Return the value of a feasible `selection`, and keep it if it is among the best.

        It has to meet the linear constraints. If it misses a level, it is not kept, and 0 is returned.
        Without `cuts`, none are stored for it, which is quicker.
        """
        self.checkpoint()
        counts = self._whole(selection)
        if broken := self.instance.constraints.violated(counts):
            raise ValueError(f"the solver submitted a selection that breaks {listing(broken)}")
        scored = self._evaluator.score(counts, cuts=cuts and not self.instance.has_bias)
        if self._record.may_rank(scored):
            scored = self._evaluator.recheck(scored)
        self._record.submit(scored)
        self._record.submissions += 1
        return scored.value

    def relaxed(self, weights: Floats, value: float) -> float:
        """Report feasible `weights`, with their `value` from `evaluate`. Return the best such value so far.

        Weights that are barely outside the constraints are moved inside, and others raise a ValueError. The
        value that is kept is always the evaluator's own. Weights that miss a level are not kept.
        """
        record = self._record
        inside = self._feasible_weights(weights)
        true = self._evaluator.value(inside)
        complaint = "The solver misreported the value of its weights, so the evaluator's own is given."
        if not abs(value - true) <= _NEARLY * true and complaint not in record.warnings:
            self.warn(complaint)
        is_better = record.relaxed is None or true > record.relaxed[1]
        if is_better and (true or not self.instance.levels):
            record.relaxed = inside, true
        return record.relaxed[1] if record.relaxed else 0.0

    def prove(self, threshold: float, *, symmetries: Ints | None = None) -> None:
        """Claim that every feasible selection was submitted, or is at most `threshold` by some cut.

        `symmetries` are permutations of the candidates, one per row, that change no value and no constraint.
        If the proof relied on some, they help `verify`, which checks them for itself.
        """
        if symmetries is not None and len(symmetries):
            self._record.symmetries = np.array(symmetries, dtype=np.int64).reshape(-1, self.instance.size)
        self._record.search_bound = min(self._record.search_bound, threshold)
        self._record.note_progress(self.evaluations)

    # The evaluator.

    @property
    def centre(self) -> Floats:
        """Weights spread evenly over all candidates that can be picked. They ignore side constraints."""
        return self.instance.constraints.region.centre(self._region.start.sum())

    @property
    def evaluations(self) -> int:
        """How many times weights have been evaluated."""
        return self._evaluator.evaluations

    def evaluate(self, weights: Floats) -> Evaluation:
        """The value and the cuts at any `weights`, as `Evaluator.evaluate` gives them.

        Where they miss a level, the value is 0, and the cuts hold only for weights that reach the levels.
        """
        self.checkpoint()
        return combined(self._evaluator.evaluate(self._checked(weights)), self.instance.goal)

    def score(self, selection: Floats, *, cuts: bool = True) -> float:
        """The value of a `selection`, which may be partial. It is remembered. Without `cuts` it is quicker.

        Under levels, it is lowered by the fourth power of the least ratio of a value to its level, if that is
        below 1. So it still ranks partial selections, which `submit` would all give 0.
        """
        self.checkpoint()
        counts = self._whole(selection)
        scored = self._evaluator.score(counts, cuts=cuts and not self.instance.has_bias)
        if not scored.misses_a_level:
            return scored.value
        return float(self.instance.goal.merit(np.array([result.value for result in scored.results])))

    def spread(self, selection: Floats) -> float:
        """The log-determinant of S with a small ridge, by which to rank a `selection` whose value is 0."""
        self.checkpoint()
        weights = with_prior(self._checked(selection))
        return fmean(self._evaluator.scenarios.each(lambda one: one.spread(weights)))

    def eigenvectors(self, weights: Floats) -> list[Floats]:
        """For each scenario, up to eight lowest eigenvectors of S at `weights`, with their best nuisance."""
        self.checkpoint()
        given = with_prior(self._checked(weights))
        return self._evaluator.scenarios.each(lambda scenario: scenario.lifted_eigenvectors(given))

    def add_cut(self, lifts: Sequence[Floats]) -> Floats | None:
        """Store and return the cut that is made from `lifts`, which holds one matrix Z for each scenario.

        A Z has a row for each variable, such as the columns from `eigenvectors`. The cut's coefficients are
        ‖J_k Z‖² over a scale that depends on the criterion, and that is a valid cut for any Z at all. Return
        None if the scale is 0.
        """
        scenarios = self._evaluator.scenarios.evaluators
        lp = self._region.lp
        if len(lifts) != len(scenarios):
            raise InputError(f"a cut needs one Z for each scenario ({len(scenarios)})")
        found = [scenario.cut_from(z) for scenario, z in zip(scenarios, lifts, strict=True)]
        cuts = np.array([cut for cut in found if cut is not None])
        if len(cuts) < len(scenarios) or not np.isfinite(cuts).all():
            return None
        copies = tuple(np.array(z).reshape(len(z), -1) for z in lifts)
        origin = Origin(np.zeros(0, np.int64), np.zeros(0), lifts=copies)
        near = self._record.relaxed[0] if self._record.relaxed else lp.weights
        self._evaluator.keep(cuts[:, None], cuts @ with_prior(near), origin)
        lp.offer_cuts(cuts, origin)
        self._record.cut_bound = lp.bound
        return self._evaluator.pool.mixed_at(near, cuts)

    def cuts(self) -> Floats:
        """The stored cuts, one per row; the last is the LP's mix, which holds for feasible weights only."""
        cuts = self._evaluator.pool.combined()
        mixed = self._region.lp.mixed
        return np.asarray(cuts if mixed is None else np.vstack([cuts, mixed]))

    def heights(self, weights: Floats) -> Floats:
        """Each stored cut at `weights`, with a row per scenario."""
        return self._evaluator.pool.heights(weights)

    def lowest_cuts(self, weights: Floats) -> Floats:
        """The stored cut that is lowest at `weights`, with a row for each of the instance's parts."""
        return self._evaluator.pool.lowest(weights)

    def bounds_after_adding(self, selection: Floats) -> Floats:
        """For each candidate, the upper bound from the stored cuts on `selection` with one more of it."""
        return self._evaluator.pool.after_adding(selection)

    # The cheap bounds.

    @property
    def cheap_bounds(self) -> list[CheapBound]:
        """The bounds that `screen` and `refute` ask, in that order. Each has a `name` and its `seconds`."""
        return [*self._screens.offered, *self._refuters.offered]

    def refute(self, selection: Floats, threshold: float) -> Floats:
        """Settle a feasible `selection` cheaply: return cuts that put it below `threshold`, or submit it.

        The cuts hold for selections, not for fractional weights. The selection is settled whatever they are:
        a bound that makes no cuts may have ruled it out, as under a bias, and then no cut is returned.
        """
        self.checkpoint()
        evaluator = self._evaluator
        counts = self._whole(selection)
        batch = Batch(counts[None], threshold)
        is_worth_a_try = threshold > 0 and evaluator.known(counts) is None
        if is_worth_a_try and self._refuters.bounds(batch)[0] <= threshold:
            cuts = np.concatenate([np.zeros((0, len(counts) + 1)), *batch.cuts])
            by_a_cut = (cuts @ with_prior(counts) <= threshold).any()
            return cuts if by_a_cut else cuts[:0]
        # A subspace has just learnt from the attempt, and its cut is nearly the selection's own.
        has_its_cut = bool(batch.cuts) and evaluator.has_subspaces
        self.submit(counts, cuts=threshold > 0 and not has_its_cut)
        batch.cuts.append(evaluator.pool.mixed_at(counts, evaluator.pool.lowest(counts)))
        if not self._record.to_beat:  # No cut is low enough to refute anything against a threshold of 0.
            batch.cuts += [_UNBOUNDED * owners for owners in needed_owners(evaluator, counts)]
        return np.vstack(batch.cuts)

    def recall(self, selection: Floats) -> Floats:
        """A low cut at a `selection`, which may be partial, made of earlier evaluations without a new one."""
        self.checkpoint()
        return recalled_cut(self._evaluator, self._checked(selection), self._picks)

    @property
    def can_recall(self) -> bool:
        """Whether `recall` comes close to the value on this model. Then `refute` seldom evaluates."""
        return self._evaluator.has_subspaces

    def screen(self, selections: Floats, threshold: float) -> Floats | None:
        """Upper bounds on the values of many `selections`, one per row, each far quicker than a score.

        A bound that is at most `threshold` may be loose. Return None if the model has no such shortcut.
        """
        self.checkpoint()
        batch = Batch(selections, threshold, checkpoint=self.checkpoint)
        return self._screens.bounds(batch) if self._screens.usable else None

    # The region.

    def tighten(self) -> Floats:
        """Solve the LP over the stored cuts, which lowers the bound. Return the weights that maximise it."""
        lp = self._region.lp
        lp.tighten(time_left=lambda: self.time_left)
        self._record.cut_bound = lp.bound
        self.checkpoint()
        return lp.weights.copy()

    def vertex(self, gains: Floats) -> Floats:
        """The weights w that maximise the product of `gains` and w under the constraints."""
        return self._region.lp.vertex(gains)

    def addable(self, selection: Floats) -> Ints:
        """The candidates of which one more in `selection` is not plainly too many. `complete` is exact."""
        return self._region.completion.addable(selection)

    def complete(self, selection: Floats, preference: Floats | None = None) -> Floats | None:
        """A feasible selection that contains `selection`, favouring a high `preference`, or None."""
        self.checkpoint()
        return self._region.completion.complete(selection, preference)

    def _checked(self, weights: Floats) -> Floats:
        return checked_weights(weights, self.instance.size)

    def _whole(self, selection: Floats) -> Floats:
        counts = self._checked(selection)
        if np.count_nonzero(counts != np.rint(counts)):
            raise ValueError("a selection holds whole numbers; weights go to `evaluate`")
        return counts

    def _feasible_weights(self, weights: Floats) -> Floats:
        constraints = self.instance.constraints
        given = self._checked(weights)
        broken = constraints.violated_by_weights(given)
        if not broken:
            return given
        moved = nearest_weights(constraints.region, given)
        if moved is None or np.abs(moved - given).sum() > _NEARLY * moved.sum():
            raise ValueError(f"the solver reported weights that break {listing(broken)}")
        return moved


def workers_of(run: Run) -> Workers:
    """Return the workers for the parts of a long proof. They serve our own trees, and are not public."""
    settings = run._record.settings
    return settings.cluster or Cores(settings.threads)
