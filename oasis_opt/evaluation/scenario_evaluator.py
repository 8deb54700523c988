"""The value and the cuts of one scenario, and whether its S is singular."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oasis_opt.arrays import Floats, Ints, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.factor import Factor, lanes
from oasis_opt.evaluation.matrix_cuts import MatrixCuts
from oasis_opt.evaluation.precise import NULL
from oasis_opt.evaluation.simd import LANES
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

# The *strength* of a direction is ‖J z‖² / (xᵀ diag(I) x). It has no units.
SINGULAR = 1e-13  # S is singular when some direction is weaker than this
_SUSPECT = 1e-9  # a quick estimate below this calls for the real test
_FRAIL = 1e-11  # below this a value may be off in its sixth digit
_ASKED = 1e-8  # a smaller overlap of a direction with K may be an error in the direction
_EIGENVECTOR_CUTS = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """One scenario's part of an evaluation. The first cut is the tight one."""

    value: float
    ceiling: float  # the tight cut at its own weights: `value`, unless S is singular
    cuts: Floats
    strength: float  # of the weakest direction that matters; only an estimate unless it is small
    frail: bool  # rounding may have raised the value
    prior: float  # the tight cut's constant


class ScenarioEvaluator:
    """`owners` is always the weights, and then 1 for the prior."""

    def __init__(
        self, scenario: Scenario, criterion: Criterion, index: int, candidates: int, reused: bool = True
    ) -> None:
        self.scenario = scenario
        self.factor = factor = Factor(scenario, candidates, reused)
        self._x, self._z = lanes(factor.structure.width), lanes(factor.variables)
        self._places = factor.structure.place[scenario.interest]
        self._matrix = None if criterion.kind == "E" else MatrixCuts(factor, criterion, index, self._places)
        self._general = self._matrix if criterion.kind == "L" else None  # a singular S may do for this one
        self._background = np.zeros(candidates + 1)
        self._spread = np.zeros(0), 0.0  # the latest owners that were tested for null, and their spread
        self._was_null = False

    def evaluate(self, owners: Floats, cuts: bool = True) -> Piece:
        """Without `cuts` only the rows in use are read."""
        factor, none = self.factor, np.zeros((0, 0))
        if self._was_null and not cuts and (strength := self._null_by_spread(owners)) < NULL:
            return Piece(0.0, 0.0, none, strength, True, 0.0)
        factor.update(owners)
        strength = factor.probe(self._x)
        if strength < _SUSPECT or factor.ridge:
            strength = float(self._strengths(owners)[0])
        self._was_null = strength < NULL and not self._general
        singular = strength < SINGULAR
        asked = factor.contributions.everyone if cuts else np.flatnonzero(owners)
        found, ceiling = self._cuts(owners, asked, rough=False, settled=not singular)
        frail = factor.unclear or factor.ridge > 0 or strength < _FRAIL or self._dropped_too_much(owners)
        if singular and self._general:
            singular, strength = self._against_range(self._general, owners)
        value = 0.0 if singular else ceiling
        return Piece(value, ceiling, found if cuts else none, strength, frail, float(found[0, -1]))

    def set_background(self, weights: Floats) -> None:
        """The weights of which `blended_cuts` adds a share."""
        self._background = np.append(weights, 0.0)
        self.factor.set_background(self._background)
        if self._matrix:
            self._matrix.prepare_sketches(np.append(weights, 1.0))

    @property
    def has_sketch(self) -> bool:
        return bool(self._matrix and self._matrix.modes)

    def blended_cuts(self, owners: Floats, blend: float, sketch: bool) -> Floats:
        """Nearly tight cuts at owners + blend · background. A `sketch` is looser and much cheaper."""
        self.factor.update(owners, blend)
        owners = owners + blend * self._background
        if sketch and self._matrix and self._matrix.modes:
            return self._matrix.modes.cut(owners)[None]
        return self._cuts(owners, self.factor.contributions.everyone, rough=True, settled=False)[0]

    def recalled_cut(self, owners: Floats) -> Floats | None:
        """A cut made of earlier sketches, which costs far less than a new one."""
        return self._matrix.modes.recall(owners) if self._matrix and self._matrix.modes else None

    def _cuts(self, owners: Floats, asked: Ints, rough: bool, settled: bool) -> tuple[Floats, float]:
        """The cuts' entries for the `asked` owners, and the first cut at `owners`."""
        if self._matrix:
            cut, value = self._matrix.cut(owners, asked, rough)
            return cut[None], value
        factor, x = self.factor, self._x
        factor.lowest(x, 1e-10 if settled else 1e-2)
        factor.lift(x, self._z)
        sizes = np.einsum("pa,pa->a", x, x)[:_EIGENVECTOR_CUTS]
        alive = np.flatnonzero(sizes > 0.5)
        cuts = factor.contributions.squares(self._z, asked).T[alive] / sizes[alive, None]
        return cuts, float(cuts[0] @ owners[asked])

    def _dropped_too_much(self, owners: Floats) -> bool:
        """Whether J sees a nuisance direction that was too faint to survive in JᵀJ."""
        factor, used = self.factor, np.flatnonzero(owners)
        if not factor.dropped_directions(self._z):
            return False
        return bool(owners[used] @ factor.contributions.squares(self._z, used)[:, 0] > NULL)

    def _null_by_spread(self, owners: Floats) -> float:
        """The strength of some weak direction, from the factor that also gives the `spread`.

        Null selections come in runs, as in greedy's first step, and then both are wanted.
        """
        factor = self.factor
        self._spread = owners.copy(), self._factor_with_ridge(owners)
        if len(factor.unseen):
            return 0.0
        factor.nearly_unseen(self._x, self._ridge)
        return float(self._measure(owners)[0])

    def _strengths(self, owners: Floats) -> Floats:
        """After `probe`: the strengths of the eight weakest directions, which are left in x and z."""
        factor, x = self.factor, self._x
        factor.weakest(x)
        if len(unseen := factor.unseen[:LANES]):
            x[:, len(unseen) :] = x[:, : LANES - len(unseen)]
            x[:, : len(unseen)] = 0.0
            x[unseen, np.arange(len(unseen))] = 1.0
        return self._measure(owners)

    def _measure(self, owners: Floats) -> Floats:
        """The strength of each column of x."""
        factor, x, used = self.factor, self._x, np.flatnonzero(owners)
        factor.lift(x, self._z)
        sizes = factor.diagonal[: len(x)] @ (x * x)
        seen = owners[used] @ factor.contributions.squares(self._z, used)
        return np.asarray(np.divide(seen, sizes, out=np.full(LANES, np.inf), where=sizes > 0))

    def _against_range(self, general: MatrixCuts, owners: Floats) -> tuple[bool, float]:
        """After `_strengths` at a singular S: whether K leaves its range, and the strength that matters to K.

        Outside the range a solve blows up along an unseen direction. The weakest direction of S says nothing
        of the value if K does not ask for it, so each strength is then divided by its overlap with K.
        """
        if np.isin(self._places[general.K.nonzero()[0]], self.factor.unseen).any():
            return True, 0.0
        weakest, strengths = self._x.copy(), self._measure(owners)
        least = strengths[strengths > NULL].min(initial=1.0)
        for chunk in general.given_chunks:
            general.solve(chunk, self._x)
            solved = self._measure(owners)
            if solved.min() < SINGULAR:
                overlaps = general.overlaps(np.hstack([self._x, weakest]))
                met = np.append(solved, strengths)[overlaps > _ASKED] / overlaps[overlaps > _ASKED]
                return True, float(met.min(initial=SINGULAR))
            least = min(least, solved.min())
        return False, float(least)

    def cut_from(self, z: Floats) -> Floats | None:
        """The cut of any Z, or None where its X has no scale."""
        z, parts = finite(z, "Z").reshape(len(z), -1), self.factor.contributions
        wanted = self._matrix.K.shape[1] if self._matrix else z.shape[1]
        if z.shape != (self.factor.variables, wanted):
            raise InputError(f"Z has shape {z.shape}, but a cut needs {(self.factor.variables, wanted)}")
        largest = np.abs(z[self.scenario.interest]).max(initial=0.0)
        if not largest:
            return None
        wide = lanes(len(z), -(-wanted // LANES) * LANES)
        wide[:, :wanted] = z / largest
        x = wide[self.scenario.interest, :wanted]
        scale = self._matrix.scale(x) if self._matrix else float(np.vdot(x, x))
        return parts.squares(wide, parts.everyone).sum(axis=1) / scale if scale > 1e-280 else None

    def unseen_directions(self, owners: Floats) -> Floats:
        """Up to eight lifted directions that these weights cannot see, as columns."""
        self.factor.update(owners, ridged=True)
        self.factor.probe(self._x)
        weak = np.flatnonzero(self._strengths(owners) < SINGULAR)
        scaled = self._x[:, weak] * np.sqrt(self.factor.diagonal[: len(self._x), None])
        independent: list[int] = []
        for lane in range(len(weak)):
            trial = scaled[:, [*independent, lane]]
            if np.linalg.svd(trial / np.linalg.norm(trial, axis=0), compute_uv=False)[-1] > 1e-4:
                independent.append(lane)
        return self._z[:, weak[independent]]

    def needed(self, owners: Floats, floor: float) -> Floats | None:
        """At weights of value 0: a mark on some owners such that every selection without one has value 0.

        To each of the others, one unseen direction is weaker than `floor`.
        """
        factor, found = self.factor, self.unseen_directions(owners)
        units = np.sqrt(factor.diagonal[factor.structure.place])
        for raw in found.T:
            z = np.where(np.abs(raw * units) > 1e-11 * np.abs(raw * units).max(), raw, 0.0)
            x, general = z[self.scenario.interest], self._general
            matters = not general or general.overlaps(z[factor.structure.column, None])[0] > _ASKED
            if matters and x.any():
                return factor.contributions.sees(z, (self.scenario.blocks < 0).astype(float), floor)
        return None

    def spread(self, owners: Floats) -> float:
        """The log-determinant of S with a small ridge: it ranks selections whose value is 0."""
        known, spread = self._spread
        return spread if np.array_equal(known, owners) else self._factor_with_ridge(owners)

    def _factor_with_ridge(self, owners: Floats) -> float:
        self.factor.update(owners, added=self._ridge)
        return self.factor.log_determinant() / self.factor.n

    @cached_property
    def _ridge(self) -> Floats:
        count = len(self.factor.contributions.everyone)
        typical = self.factor.interest_diagonal(np.ones(count)) / count
        return 1e-8 * np.where(typical > 0, typical, 1.0)

    def lifted_eigenvectors(self, owners: Floats) -> Floats:
        """Up to eight of the lowest unit eigenvectors of S, lifted."""
        self.factor.update(owners)
        self.factor.lowest(self._x, 1e-10)
        self.factor.lift(self._x, self._z)
        return self._z[:, self._x.any(axis=0)]
