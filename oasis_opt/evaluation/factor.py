"""A scenario's information at some weights, factored, with the solves that criteria are made of."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation import cholesky, eigen
from oasis_opt.evaluation.assembly import Contributions
from oasis_opt.evaluation.simd import LANES, aligned_zeros
from oasis_opt.evaluation.structure import analyse
from oasis_opt.standard.scenario import Scenario

_RIDGES = (1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1.0)  # shares of the diagonal, tried in turn where S has no factor
_QUICK_STEPS, _MOST_STEPS = 12, 1000
_DENSE_EIGENSOLVE = 3000


def lanes(rows: int, width: int = LANES) -> Floats:
    return aligned_zeros(rows * width).reshape(rows, width)


class Factor:
    """Holds one factorisation at a time. An x has a row per place, a z one per column of the Jacobian."""

    def __init__(self, scenario: Scenario, candidates: int, reused: bool = True) -> None:
        self.structure = layout = analyse(scenario)
        self.contributions = Contributions(scenario, layout, candidates, reused)
        self.n, self.variables = len(scenario.interest), scenario.jacobian.shape[1]
        self.ridge = 0.0  # what had to be added to S, as a share of `diagonal`
        self.unclear = False  # a nuisance block's rank was unclear, or an eigenvector did not settle
        self.diagonal = np.ones(len(layout.start))  # of I(w), by place; where that is 0, a stand-in
        self.unseen = np.zeros(0, np.int64)  # the places of interest with such a 0
        self._buffer = aligned_zeros(layout.size)
        self._background: Floats | None = None
        self._on_diagonal = layout.start[: layout.width] + np.arange(layout.width)
        self._pivots = np.zeros(len(layout.start), np.int64)
        self._live = np.zeros((len(layout.blocks), 3), np.int64)
        self._upper = (self._buffer, layout.start, layout.reach)
        self._ones, self._zeros = np.ones(layout.width), np.zeros(len(layout.start))
        self._scratch, self._random = lanes(layout.width), lanes(layout.width)
        self._random[: self.n] = np.random.default_rng(0).standard_normal((self.n, LANES))

    def set_background(self, owners: Floats) -> None:
        """Keep Σ owners[k] · I_k, so that `update` can add a share of it at the cost of one copy."""
        self._background = np.zeros_like(self._buffer)
        self.contributions.add_to(self._background, owners)

    def interest_diagonal(self, owners: Floats) -> Floats:
        self._assemble(owners, 0.0)
        return np.take(self._buffer, self._on_diagonal[: self.n])

    def update(
        self, owners: Floats, blend: float = 0.0, added: Floats | None = None, ridged: bool = False
    ) -> None:
        """Factor Σ owners[k] · I_k + blend · background + diag(added). `ridged` expects S to be singular."""
        for self.ridge in _RIDGES if ridged else (0.0, *_RIDGES):
            if self._attempt(owners, blend, added, True):
                return
        raise FloatingPointError("the information matrix overflows double precision")

    def schur_complement(self, owners: Floats) -> Floats:
        """S, dense and by place."""
        self.ridge = 0.0
        self._attempt(owners, 0.0, None, False)
        upper = np.zeros((self.n, self.n))
        for p in range(self.n):
            end, start = min(self.structure.reach[p // LANES], self.n), self.structure.start[p]
            upper[p, p:end] = self._buffer[start + p : start + end]
        return upper + np.triu(upper, 1).T

    def _assemble(self, owners: Floats, blend: float) -> None:
        if blend and self._background is not None:
            np.multiply(self._background, blend, out=self._buffer)
        else:
            self._buffer.fill(0.0)
        self.contributions.add_to(self._buffer, owners)

    def _attempt(self, owners: Floats, blend: float, added: Floats | None, whole: bool) -> bool:
        layout, buffer, interest = self.structure, self._buffer, self._on_diagonal[: self.n]
        self._assemble(owners, blend)
        buffer[self._on_diagonal[self.n :]] = 1.0
        diagonal = buffer[interest]
        self.unseen = np.flatnonzero(diagonal == 0)
        if added is not None:
            buffer[interest] += added
        if len(self.unseen):
            least = diagonal[diagonal > 0].min(initial=1.0)
            diagonal[self.unseen] = least if added is None else added[self.unseen]
        if self.ridge:
            buffer[interest] += self.ridge * diagonal
        self.diagonal[: self.n] = diagonal
        blocks = layout.blocks
        self.unclear = cholesky.eliminate(
            buffer, layout.start, layout.inner, blocks, self.diagonal, self._pivots, self._live
        )
        return cholesky.factorise(
            *self._upper, blocks, layout.near, self._pivots, self._live, self.diagonal, whole
        )

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._buffer[self._on_diagonal]).sum())

    def solve(self, x: Floats, half: bool = False) -> None:
        """x ← S⁻¹ x, or with `half` x ← U⁻¹ x."""
        if not half:
            cholesky.solve_lower(*self._upper, x)
        cholesky.solve_upper(*self._upper, x)

    def lift(self, x: Floats, z: Floats, lane: int = 0, free: Floats | None = None) -> None:
        layout = self.structure
        rows = (layout.start, layout.inner, layout.blocks, self._pivots, self._live, layout.column)
        cholesky.lift(self._buffer, *rows, x, z, lane, self._zeros if free is None else free)

    def dropped_directions(self, z: Floats) -> bool:
        """z ← a sum of the nuisance directions that were taken for unseen, each of about unit size.

        False, and z is left alone, if every block that was seen at all had full rank.
        """
        ranks, blocks = self._live[:, 0], self.structure.blocks
        if not ((ranks > 0) & (ranks < blocks[:, 1] - blocks[:, 0])).any():
            return False
        sizes = np.where(self.diagonal > 0, self.diagonal, np.inf)
        self._scratch.fill(0.0)
        self.lift(self._scratch, z, free=(2 + np.sin(np.arange(len(sizes)))) / np.sqrt(sizes))
        return True

    def probe(self, x: Floats) -> float:
        """An estimate from above, good to a small factor, of λmin of S scaled to a unit diagonal.

        It leaves in x a start for `weakest` that no earlier evaluation has influenced.
        """
        scale = np.sqrt(self.diagonal[: len(x)])
        eigen.apply_inverse(*self._upper, scale, self._random, x)
        estimate = float(np.vdot(x, self._random) / np.vdot(x, x))
        x /= scale[:, None]
        return estimate

    def weakest(self, x: Floats) -> None:
        """After `probe`: x ← the lowest eigenvectors apart from units, each with xᵀ diag(I) x = 1."""
        scale = np.sqrt(self.diagonal[: len(x)])
        x *= scale[:, None]
        eigen.iterate(*self._upper, scale, x, self._scratch, 1e-14, 3 if self.ridge <= _RIDGES[0] else 10)
        x /= scale[:, None]

    def nearly_unseen(self, x: Floats, added: Floats) -> None:
        """After an `update` that `added` this: x ← the directions in which S is weakest against it."""
        scale = self._ones.copy()
        scale[: self.n] = np.sqrt(added)
        x[:] = self._random
        eigen.iterate(*self._upper, scale, x, self._scratch, 1e-20, 6)
        x /= scale[:, None]

    def lowest(self, x: Floats, tolerance: float) -> None:
        """x ← the lowest unit eigenvectors of S; the first has its value to `tolerance`."""
        x[:] = self._random  # any other start could lack the lowest, and settle on the next
        dense = self.n <= _DENSE_EIGENSOLVE
        if eigen.iterate(
            *self._upper, self._ones, x, self._scratch, tolerance, _QUICK_STEPS if dense else _MOST_STEPS
        ):
            return
        if dense:
            self._lowest_of_a_cluster(x)
        else:
            self.unclear = True

    def _lowest_of_a_cluster(self, x: Floats) -> None:
        from scipy.linalg import eigh

        inverse = np.empty((len(x), len(x)))
        for lane in range(0, len(x), LANES):
            x[:] = np.eye(len(x), LANES, -lane)
            self.solve(x)
            inverse[:, lane : lane + LANES] = x
        wanted = min(LANES, self.n)
        x[:] = 0.0
        x[: self.n, :wanted] = eigh(inverse[: self.n, : self.n], driver="evd")[1][:, : -wanted - 1 : -1]
        eigen.iterate(*self._upper, self._ones, x, self._scratch, 0.0, 1)
