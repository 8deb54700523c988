"""The value and the cuts of one scenario."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Sparse, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.factor import Factor, lanes
from oasis_opt.evaluation.leading_modes import LeadingModes
from oasis_opt.evaluation.simd import LANES
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

# The *strength* of a direction is ‖J z‖² / (xᵀ diag(I) x). It has no units.
SINGULAR = 1e-13  # S is singular when some direction is weaker than this
_SUSPECT = 1e-9  # a quick estimate below this calls for the real test
_FRAIL = 1e-11  # below this a value may be off in its sixth digit
_EIGENVECTOR_CUTS = 4
_WIDEST_Z = 8_000_000  # entries
_GRAM_FROM = 200_000  # multiplications per cut, below which sums of squares are quick enough


@dataclass(frozen=True, eq=False)
class Piece:
    """One scenario's part of an evaluation. The first cut is the tight one."""

    value: float
    ceiling: float  # the tight cut at its own weights: `value`, unless S is singular
    cuts: Floats
    strength: float  # of the weakest direction; only an estimate unless it is small
    frail: bool  # rounding may have raised the value
    prior: float  # the tight cut's constant


class ScenarioEvaluator:
    def __init__(
        self, scenario: Scenario, criterion: Criterion, index: int, candidates: int, reused: bool = True
    ):
        self.scenario, self.kind = scenario, criterion.kind
        self.factor = factor = Factor(scenario, candidates, reused)
        self._x, self._z = lanes(factor.structure.width), lanes(factor.variables)
        self._background = np.zeros(candidates + 1)
        self._modes: LeadingModes | None = None
        self._typical: Floats | None = None
        self._places = factor.structure.place[scenario.interest]
        if self.kind != "E":
            general = self.kind == "L"
            self._K = criterion.matrices[index] if general else sparse.eye_array(factor.n, format="csr")
            self._constant = criterion.constants[index] if general else float(factor.n)
            by_place = _narrowed(self._K)[np.argsort(self._places)] if general else self._K
            self._by_place, self._chunks = by_place, _chunks(by_place)
            width = LANES * len(self._chunks)
            self._wide = lanes(factor.variables, width) if factor.variables * width <= _WIDEST_Z else None
            self._by_gram = (
                factor.contributions.listed
                and width > 2 * LANES
                and scenario.jacobian.nnz * width > _GRAM_FROM
            )

    def set_background(self, weights: Floats) -> None:
        self._background = np.append(weights, 0.0)
        self.factor.set_background(self._background)
        if self.kind in "AL" and len(self._chunks) > 4:
            owners = np.append(weights, 1.0)
            self.factor.update(owners)
            self._modes = LeadingModes(self.factor, self._by_place)
            if self._wide is not None:
                self._matrix_cut(owners, self.factor.contributions.everyone, rough=True)

    @property
    def has_sketch(self) -> bool:
        return self._modes is not None

    def sketch(self, owners: Floats, blend: float) -> Floats:
        """Cuts at owners + blend · background: where `has_sketch`, looser and much cheaper than `evaluate`'s."""
        if self._modes is None:
            return self.evaluate(owners, blend, rough=True).cuts
        self.factor.update(owners, blend)
        return self._constant * self._modes.cut(owners + blend * self._background)[None]

    def evaluate(self, owners: Floats, blend: float = 0.0, cuts: bool = True, rough: bool = False) -> Piece:
        """At owners + blend · background, where `owners` is the weights and then 1 for the prior.

        Without `cuts` only the rows in use are read. `rough` allows a value that is too high, by a little.
        """
        factor, x = self.factor, self._x
        factor.update(owners, blend)
        if blend:
            owners = owners + blend * self._background
        strength = factor.probe(x)
        if not rough and (strength < _SUSPECT or factor.ridge):
            strength = float(self._strengths(owners)[0])
            factor.probe(x)
        singular = not rough and strength < SINGULAR
        asked = factor.contributions.everyone if cuts else np.flatnonzero(owners)
        if self.kind == "E":
            factor.lowest(x, 1e-2 if rough or singular else 1e-10)
            found = self._eigenvector_cuts(asked)
            ceiling = float(found[0] @ owners[asked])
        else:
            found, ceiling = self._matrix_cut(owners, asked, rough)
        if singular and self.kind == "L":
            singular = self._leaves_range(owners)
        frail = factor.unclear or factor.ridge > 0 or strength < _FRAIL
        return Piece(
            0.0 if singular else ceiling,
            ceiling,
            found if cuts else found[:0],
            strength,
            frail,
            float(found[0, -1]),
        )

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

    def _eigenvector_cuts(self, asked: Floats) -> Floats:
        self.factor.lift(self._x, self._z)
        sizes = np.einsum("pa,pa->a", self._x, self._x)[:_EIGENVECTOR_CUTS]
        alive = np.flatnonzero(sizes > 0.5)
        return np.asarray(self.factor.contributions.squares(self._z, asked).T[alive] / sizes[alive, None])

    def _solve_chunk(self, chunk: int) -> float:
        """x ← eight columns of the tight X. Gives their part of tr(KᵀX)."""
        rows, columns, values = self._chunks[chunk]
        self._x.fill(0.0)
        self._x[rows, columns] = values
        self.factor.solve(self._x, half=self.kind == "D")
        return float(self._x[rows, columns] @ values)

    def _matrix_cut(self, owners: Floats, asked: Floats, rough: bool) -> tuple[Floats, float]:
        factor, parts, z = self.factor, self.factor.contributions, self._wide
        trace, squares = 0.0, np.zeros(len(asked))
        for chunk in range(len(self._chunks)):
            trace += self._solve_chunk(chunk)
            if z is None:
                factor.lift(self._x, self._z)
                squares += parts.squares(self._z, asked).sum(axis=1)
            else:
                factor.lift(self._x, z, LANES * chunk)
        padding = 0.0
        if z is not None:
            quick = self._by_gram and len(asked) == len(owners)
            if quick:
                squares = parts.gram(z)
                sizes = np.einsum("ja,ja->j", z, z)
                padding = parts.margin * float(factor.diagonal[factor.structure.place] @ sizes)
                quick = padding < (1e-3 if rough else 1e-7) * (squares @ owners)
            if not quick:
                squares, padding = parts.squares(z, asked).sum(axis=1), 0.0
            if self._modes and rough:
                self._modes.keep_tail(z, trace, squares)
        # For D, X = U⁻¹ is triangular, so its determinant is known exactly.
        if self.kind == "D":
            cut, padding = (
                part * np.exp(factor.log_determinant() / factor.n) / factor.n for part in (squares, padding)
            )
        else:
            cut, padding = (part / trace / trace * self._constant for part in (squares, padding))
        return cut[None], float(cut @ owners[asked] - (0.0 if rough else padding))

    def _leaves_range(self, owners: Floats) -> bool:
        """Whether K leaves the range of a singular S: then the solve blows up along an unseen direction."""
        if np.isin(self._places[self._K.nonzero()[0]], self.factor.unseen).any():
            return True
        for chunk in range(len(self._chunks)):
            self._solve_chunk(chunk)
            if self._measure(owners).min() < SINGULAR:
                return True
        return False

    def cut_from(self, z: Floats) -> Floats | None:
        """The cut of any Z, or None where its X has no scale."""
        z = finite(z, "Z").reshape(len(z), -1)
        n = self.factor.n
        wanted = z.shape[1] if self.kind == "E" else self._K.shape[1]
        if z.shape != (self.factor.variables, wanted):
            raise InputError(f"Z has shape {z.shape}, but a cut needs {(self.factor.variables, wanted)}")
        largest = np.abs(z[self.scenario.interest]).max(initial=0.0)
        if not largest:
            return None
        wide = lanes(len(z), -(-wanted // LANES) * LANES)
        wide[:, :wanted] = z / largest
        x = wide[self.scenario.interest, :wanted]
        if self.kind == "E":
            scale = float(np.vdot(x, x))
        elif self.kind == "D":
            scale = n * _least_determinant(x) ** 2
        else:  # The trace is lowered by its own rounding error, since its terms may cancel.
            terms = self._K.multiply(x).data
            scale = max(abs(terms.sum()) - 1e-15 * np.abs(terms).sum(), 0.0) ** 2 / self._constant
        parts = self.factor.contributions
        return parts.squares(wide, parts.everyone).sum(axis=1) / scale if scale > 1e-280 else None

    def unseen_directions(self, owners: Floats) -> Floats:
        """Up to eight lifted directions that these weights cannot see, as columns."""
        self.factor.update(owners, ridged=True)
        self.factor.probe(self._x)
        weak = self._strengths(owners) < SINGULAR
        return self._z[:, weak]

    def needed(self, owners: Floats, floor: float) -> Floats | None:
        """At weights of value 0: a mark on some owners such that every selection without one has value 0.

        To the others, one unseen direction is weaker than `floor`.
        """
        factor, interest = self.factor, self.scenario.interest
        found = self.unseen_directions(owners)
        units = np.sqrt(factor.diagonal[factor.structure.place])
        for z in found.T:
            z = np.where(np.abs(z * units) > 1e-11 * np.abs(z * units).max(), z, 0.0)
            if (
                self.kind == "L"
                and not (np.abs(z[interest] @ self._K) > 1e-4 * (np.abs(z[interest]) @ abs(self._K))).any()
            ):
                continue
            if z[interest].any():
                return factor.contributions.sees(z, (self.scenario.blocks < 0).astype(float), floor)
        return None

    def spread(self, owners: Floats) -> float:
        """The log-determinant of S with a small ridge: it ranks selections whose value is 0."""
        if self._typical is None:
            typical = self.factor.interest_diagonal(np.ones(len(owners))) / len(owners)
            self._typical = np.where(typical > 0, typical, 1.0)
        self.factor.update(owners, added=1e-8 * self._typical)
        return self.factor.log_determinant() / self.factor.n

    def lifted_eigenvectors(self, owners: Floats) -> Floats:
        """Up to eight of the lowest unit eigenvectors of S, lifted."""
        self.factor.update(owners)
        self.factor.probe(self._x)
        self.factor.lowest(self._x, 1e-10)
        self.factor.lift(self._x, self._z)
        return self._z[:, self._x.any(axis=0)]


def _narrowed(K: Sparse) -> Sparse:
    """A matrix with the same K Kᵀ and no more columns than rows."""
    return K if K.shape[1] <= K.shape[0] else sparse.csr_array(np.linalg.qr(K.T.toarray(), mode="r").T)


def _chunks(matrix: Sparse) -> list[tuple[Floats, Floats, Floats]]:
    """Rows, columns and values of the entries in each eight columns."""
    by_column = sparse.csc_array(matrix)
    columns = np.repeat(np.arange(matrix.shape[1]) % LANES, np.diff(by_column.indptr))
    edges = by_column.indptr[LANES:-1:LANES]
    return list(
        zip(*(np.split(part, edges) for part in (by_column.indices, columns, by_column.data)), strict=True)
    )


def _least_determinant(x: Floats) -> float:
    """|det x|^(1/n), lowered by the rounding error of finding it."""
    rows = np.abs(x).max(axis=1)
    if not rows.all():
        return 0.0
    values = np.linalg.svd(x / rows[:, None], compute_uv=False)
    values -= 1e-15 * values[0]
    return float(np.exp(np.log(values).mean() + np.log(rows).mean())) if values[-1] > 0 else 0.0
