"""The value and the cuts of one scenario: a criterion's formula, applied to a factorisation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np

from oasis_opt import deadline
from oasis_opt.arrays import Floats, finite
from oasis_opt.criteria.formula import Formula
from oasis_opt.criteria.variance import narrowed
from oasis_opt.errors import InputError
from oasis_opt.evaluation.shortcuts.leading_modes import LeadingModes
from oasis_opt.evaluation.shortcuts.lowest_modes import LowestModes, subspace_pays
from oasis_opt.evaluation.shortcuts.reduced_model import ReducedModel, reduced_model
from oasis_opt.evaluation.singularity import NULL, SINGULAR, SingularityTest
from oasis_opt.factorisation.choice import Choice, choose_factor
from oasis_opt.factorisation.column_solves import Chunk, chunks_of
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES, aligned_columns
from oasis_opt.standard.scenario import Scenario

NO_CUTS = np.zeros((0, 0))
_ILL_CONDITIONED = 1e-11  # With a lower scaled eigenvalue, a value may be off in its sixth digit.
_SKETCHES_FROM = 4 * LANES  # A sketch solves for eight columns, which pays if K has more than this many.
# The reduced model learns its shapes from so many random selections, with this share of all candidates added.
_SAMPLES, _SAMPLE_BLEND = 12, 0.3
_TIGHT, _ROUGH = 1e-10, 1e-2  # The relative error to which the least eigenvalue is found.
_UNDERFLOW = 1e-280
_LOWERED = 1 - 1e-4  # A quick bound takes this share of the squared error, which leaves room for rounding.
_TRUSTED = 1e-9  # With a lower scaled eigenvalue, the quick bound may be spoilt by more than that.
_QUICK_COLUMNS = 40 * LANES  # With a wider K, solving for each of its columns is not quick.


@dataclass(frozen=True, eq=False)
class ScenarioResult:
    """One scenario's part of an evaluation."""

    value: float  # It is 0 where S counts as singular.
    ceiling: float  # An upper bound on the exact value. It is far above `value` only where that is in doubt.
    cuts: Floats  # A row per cut, the tight one first, and a column per owner.
    scaled_eigenvalue: float  # The least that matters to the value. It is an estimate unless it is small.
    ill_conditioned: bool  # Whether rounding may have raised the value.
    from_prior: float  # The tight cut's constant, which is the prior's part of the value.
    # Whether the exact value is known to be above 0, though S counts as singular.
    is_faint: bool = field(default=False, kw_only=True)


def stacked(cuts: Sequence[Floats]) -> Floats:
    """The parts' cuts with the shape (parts, cuts, owners). One that has fewer repeats its own."""
    shape = max(own.shape for own in cuts)
    return np.array([own if own.shape == shape else np.resize(own, shape) for own in cuts])


class Screen(Protocol):
    def bounds(self, weights: Floats, rough: bool) -> Floats:
        """An upper bound on the value of each whole selection, one per row, with an entry for each owner."""


class ScenarioEvaluator:
    """It keeps one factor and its work arrays, so only one thread at a time may use it."""

    def __init__(self, scenario: Scenario, formula: Formula, factor: Factor) -> None:
        self.scenario, self.formula, self.factor = scenario, formula, factor
        self.singularity = SingularityTest(self.factor, self.formula.must_be_in_range)
        self._cuts = self.formula.cut_maker(self.factor)
        self._background = np.zeros(len(factor.rows.all_owners))
        self._modes: LeadingModes | None = None
        self.has_subspace = formula.is_least_eigenvalue and subspace_pays(factor)
        self._lowest = LowestModes(factor) if self.has_subspace else None
        self._last_was_null = False

    def evaluate(self, weights: Floats, cuts: bool = True) -> ScenarioResult:
        """The value, and the cuts if they are wanted. Without them only the rows in use are read."""
        factor, test = self.factor, self.singularity
        needs_full_rank = self.formula.must_be_in_range is None
        # Selections of value 0 come in runs, as in greedy's first step, and there is a quicker test for one.
        if self._last_was_null and not cuts:
            eigenvalue = test.quick_null_test(weights)
            if eigenvalue < NULL and not test.hides_a_weak_owner(weights):
                return ScenarioResult(0.0, 0.0, NO_CUTS, eigenvalue, True, 0.0)

        factor.update(weights)
        eigenvalue = test.least_scaled_eigenvalue(weights)
        self._last_was_null = eigenvalue < NULL and needs_full_rank
        singular = eigenvalue < SINGULAR
        asked = factor.rows.all_owners if cuts else np.flatnonzero(weights)
        # A value that will count as 0 needs no accurate cut, and a rough one is just as valid.
        found = self._cuts(weights, asked, rough=singular and needs_full_rank)
        if self._lowest and not singular and found.z is not None:
            self._lowest.learn(found.z)
        # The factor may be unsure of a nuisance block's rank, or may have needed a ridge to exist at all.
        ill_conditioned = (
            factor.unclear
            or factor.ridge > 0
            or eigenvalue < _ILL_CONDITIONED
            or test.dropped_a_seen_direction(weights)
        )
        if singular and not needs_full_rank:
            singular, eigenvalue = test.leaves_the_range(weights)
        # Rounding can lift the eigenvalue above NULL here, while the recheck then finds it below.
        is_faint = singular and test.hides_a_weak_owner(weights)
        return ScenarioResult(
            value=0.0 if singular else found.value,
            ceiling=found.value,
            cuts=found.coefficients if cuts else NO_CUTS,
            scaled_eigenvalue=eigenvalue,
            ill_conditioned=ill_conditioned,
            from_prior=float(found.coefficients[0, -1]),
            is_faint=is_faint,
        )

    def quick_bounds(self, weights: Floats) -> Iterator[float]:
        """Falling upper bounds on a summed variance's value, each from more terms of the squared error.

        They need no lifts and no sums of squares. Nothing else may use the factor between them.
        """
        assert self.formula.summed_variance
        factor = self.factor
        factor.update(weights)
        if factor.ridge or factor.unclear or factor.estimate_scaled_eigenvalue(factor.new_x()) < _TRUSTED:
            return
        for squared in accumulate(self._error_terms(weights)):
            yield self.formula.summed_variance[1] / max(_LOWERED * squared, 1e-300)

    def _error_terms(self, weights: Floats) -> Iterator[float]:
        """tr(Kᵀ S⁻¹ K) at the weights that the factor holds, if that is quick to find."""
        x = self.factor.new_x()
        trace = 0.0
        for rows, columns, values in self._chunks:
            x.fill(0.0)
            x[rows, columns] = values
            self.factor.solve(x)
            trace += float(x[rows, columns] @ values)
        if self._chunks:
            yield trace

    @cached_property
    def _chunks(self) -> list[Chunk]:
        assert self.formula.summed_variance
        K = self.formula.summed_variance[0]
        return chunks_of(K[np.argsort(self.factor.places)]) if K.shape[1] <= _QUICK_COLUMNS else []

    def set_background(self, candidates: Floats) -> None:
        """Keep the candidates' weights of which `blended_cuts` adds a share, and prepare the sketches."""
        self._background = np.append(candidates, 0.0)
        self.factor.set_background(self._background)
        if self._lowest:
            self._lowest.set_background(self._background)
        if self.formula.summed_variance and self.has_sketches:
            K, constant = self.formula.summed_variance
            typical = np.append(candidates, 1.0)
            self.factor.update(typical)
            self._modes = LeadingModes(self.factor, narrowed(K[np.argsort(self.factor.places)]), constant)
            self._full_cuts(typical)

    @property
    def has_sketches(self) -> bool:
        summed = self.formula.summed_variance
        return summed is not None and min(summed[0].shape) > _SKETCHES_FROM

    def blended_cuts(self, weights: Floats, blend: float, sketch: bool) -> Floats:
        """Nearly tight cuts at weights + blend · background. A `sketch` is looser and much cheaper."""
        self.factor.update(weights, blend)
        blended = weights + blend * self._background
        if sketch and self._lowest:
            self._lowest.learn(self._lifted(_ROUGH)[1])
            if (cut := self._lowest.recall(weights, blend)) is not None:
                return cut[None]
        return self._modes.cut(blended)[None] if sketch and self._modes else self._full_cuts(blended)

    def recalled_cut(self, weights: Floats, blend: float = 0.0) -> Floats | None:
        """A cut made of earlier sketches or eigenvectors, which needs no factorisation."""
        if self._lowest:
            return self._lowest.recall(weights, blend)
        return self._modes.recall(weights) if self._modes else None

    def reduced(self, picks: int) -> ReducedModel | None:
        """The reduced model, if the scenario has one, for selections of about this size.

        It needs a background.
        """
        if self._modes is None or self.formula.summed_variance is None:
            return None
        typical, modes, rng = self._background[:-1], self._modes, np.random.default_rng(0)

        def sample() -> Floats:
            selection = rng.multinomial(picks, typical / typical.sum())
            self.factor.update(np.append(selection, 1.0), _SAMPLE_BLEND * picks / typical.sum())
            self.factor.checkpoint()
            return modes.solve_head().copy()

        def samples() -> Floats:
            return np.hstack([sample() for _ in range(_SAMPLES)])

        return reduced_model(self.scenario, self.factor.rows, *self.formula.summed_variance, typical, samples)

    def cut_from(self, z: Floats) -> Floats | None:
        """The cut of any Z, or None where its X has no scale."""
        z, rows = finite(z, "Z").reshape(len(z), -1), self.factor.rows
        columns = self.formula.columns or z.shape[1]
        if z.shape != (self.factor.variables, columns):
            raise InputError(f"Z has shape {z.shape}, but a cut needs {(self.factor.variables, columns)}")
        largest = np.abs(z[self.scenario.interest]).max(initial=0.0)
        if not largest:
            return None
        padded = aligned_columns(len(z), -(-columns // LANES) * LANES)
        padded[:, :columns] = z / largest
        scale = self.formula.scale(padded[self.scenario.interest, :columns])
        return rows.total_squares(padded, rows.all_owners) / scale if scale > _UNDERFLOW else None

    def spread(self, weights: Floats) -> float:
        """The log-determinant of S with a small ridge, by which to rank selections whose value is 0."""
        return self.singularity.ridge_logdet(weights)

    def lifted_eigenvectors(self, weights: Floats) -> Floats:
        """Up to eight of the lowest unit eigenvectors of S, lifted, as columns."""
        self.factor.update(weights)
        x, z = self._lifted(_TIGHT)
        return z[:, x.any(axis=0)]

    def _lifted(self, tolerance: float) -> tuple[Floats, Floats]:
        """The lowest eigenvectors at the weights that the factor holds, as an x and as a z."""
        x, z = self.factor.new_x(), self.factor.new_z()
        self.factor.lowest_eigenvectors(x, tolerance)
        self.factor.lift(x, z)
        return x, z

    def _full_cuts(self, weights: Floats) -> Floats:
        """Rough cuts at the weights that the factor holds. The sketches learn from their Z."""
        found = self._cuts(weights, self.factor.rows.all_owners, rough=True)
        if self._modes and found.z is not None:
            self._modes.learn(found.z, found.trace, found.coefficients[0])
        return found.coefficients


def factor_choice(
    scenario: Scenario,
    formula: Formula,
    candidates: int,
    reused: bool,
    checkpoint: Callable[[], None] = deadline.check,
) -> Choice:
    """The factorisation that suits this scenario and criterion."""
    K = formula.summed_variance[0] if formula.summed_variance else None
    whole = formula.needs_whole_inverse
    return choose_factor(scenario, candidates, K=K, whole_inverse=whole, reused=reused, checkpoint=checkpoint)
