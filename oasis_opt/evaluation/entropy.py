"""The value and the cuts of entropy: det(F Fᵀ)^(1/k) for the k rows F of a selection.

That determinant is the product of the k largest eigenvalues of Σ wᵢ fᵢ fᵢᵀ. Nikolov ("Randomized rounding for
the largest simplex problem", 2015) extends it to all weights by averaging the smaller eigenvalues. The result
is concave, monotone and homogeneous like any other criterion, so every solver can use its cuts. They are the
"factorisation bound" of the literature. Fewer than k picks have the value 0.
"""

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scenario_evaluator import NO_CUTS, ScenarioResult
from oasis_opt.evaluation.singularity import SINGULAR
from oasis_opt.standard.scenario import Scenario

_ROUNDING = 1e-15  # The error of a singular value, as a share of the largest.
_ILL_CONDITIONED = 1e-10  # With a lower eigenvalue of the correlations, the covariance's own digits run out.
_FAINTEST = 1e-26  # A cut takes no eigenvalue below this share of the largest.
_MANY_ROWS, _GRAM_RESOLVES = 150, 1e-6
_RIDGE = 1e-12
_SECONDS_PER_PRODUCT = 4e-10


def entropy_seconds(scenario: Scenario) -> float:
    """Return the predicted time of an evaluation at which every candidate has some weight."""
    return float(_SECONDS_PER_PRODUCT * np.prod(scenario.jacobian.shape) * min(scenario.jacobian.shape))


class EntropyEvaluator:
    """It has the members of a `ScenarioEvaluator`, but no factor. Each candidate has one row.

    Without a number of `picks` it only scores selections, each at its own size.
    """

    has_subspace = has_sketches = False

    def __init__(self, scenario: Scenario, picks: int | None) -> None:
        self._rows: Floats = scenario.jacobian.toarray()
        self._lengths = np.linalg.norm(self._rows, axis=1)
        self._directions = self._rows / np.where(self._lengths > 0, self._lengths, 1.0)[:, None]
        self._picks = picks or 0
        self._background = np.zeros(len(self._rows) + 1)

    def evaluate(self, weights: Floats, cuts: bool = True) -> ScenarioResult:
        used = np.flatnonzero(weights[:-1])
        picks = self._picks or max(int(weights[:-1].sum()), 1)
        singular = _singular_values(self._directions[used], picks)
        # No k of the rows in use are further from singular than this.
        eigenvalue = float(singular[picks - 1] ** 2)
        value, cut = self._tangent(weights) if cuts or len(used) > picks else (0.0, None)
        ceiling = value if cut is None else float(cut @ weights)
        if len(used) <= picks:  # Unit rows keep their digits, whatever the units of the sites.
            sizes = self._lengths[used] * np.sqrt(weights[used])
            value = ceiling = 0.0
            if eigenvalue:
                value = float(np.exp(2 * np.log(singular * sizes).mean()))
                ceiling = value * float(np.exp(2 * np.log1p(_ROUNDING * singular[0] / singular).mean()))
        return ScenarioResult(
            value=value if eigenvalue >= SINGULAR else 0.0,
            ceiling=ceiling,
            cuts=cut[None] if cuts and cut is not None else NO_CUTS,
            scaled_eigenvalue=eigenvalue,
            ill_conditioned=eigenvalue < _ILL_CONDITIONED,
            from_prior=0.0,
        )

    def _tangent(self, weights: Floats) -> tuple[float, Floats]:
        """Return the extended value at the weights, and the cut that is tight there."""
        eigenvalues, axes = self._spectrum(weights)
        floor = _FAINTEST * (eigenvalues[0] or self._lengths.max() ** 2 or 1.0)
        eigenvalues = np.maximum(eigenvalues, floor)
        # The leading eigenvalues stay, as long as each exceeds the mean that the rest would have.
        means = np.cumsum(eigenvalues[::-1])[::-1][: self._picks] / np.arange(self._picks, 0, -1)
        kept = min(int(np.argmax(means >= eigenvalues[: self._picks])), len(axes))
        leading, level = eigenvalues[:kept], min(means[kept], eigenvalues[kept - 1] if kept else np.inf)
        value = float(np.exp((np.log(leading).sum() + (self._picks - kept) * np.log(level)) / self._picks))
        along = self._rows @ axes[:kept].T
        across = self._rows - along @ axes[:kept]
        lengths = np.sqrt(np.square(along) @ (1 / leading) + np.square(across).sum(axis=1) / level)
        lengths += _ROUNDING * np.sqrt(self._rows.shape[1] / level) * self._lengths
        return value, np.append(value / self._picks * lengths**2, 0.0)

    def _spectrum(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return at least k eigenvalues of Σ wᵢ fᵢ fᵢᵀ, the largest first, and the eigenvectors as rows."""
        used = np.flatnonzero(weights[:-1])
        rows = self._rows[used] * np.sqrt(weights[used])[:, None]
        if found := _leading_by_gram(rows, self._picks):
            # Only the sum of the other eigenvalues matters. Any axes give a cut, if they are orthonormal.
            others = max(np.square(rows).sum() - found[0].sum(), 0.0)
            return np.append(found[0], others), np.linalg.qr(rows.T @ found[1])[0].T
        _, singular, axes = np.linalg.svd(rows if len(used) else 0 * self._rows[:1], full_matrices=False)
        return _padded(singular**2, self._picks), axes

    def spread(self, weights: Floats) -> float:
        """Return the log determinant of the picks, by which partial selections are ranked."""
        used = np.flatnonzero(weights[:-1])
        singular = _singular_values(self._directions[used], len(used))
        return float(np.log((singular**2 + _RIDGE) * self._lengths[used] ** 2 + 1e-300).sum())

    def observers(self, weights: Floats) -> Floats:
        """Return the owners of which a selection needs one, where those with a weight have the value 0."""
        return np.append(weights[:-1] == 0, False).astype(np.float64)

    def set_background(self, candidates: Floats) -> None:
        self._background = np.append(candidates, 0.0)

    def blended_cuts(self, weights: Floats, blend: float, sketch: bool) -> Floats:
        return self._tangent(weights + blend * self._background)[1][None]

    def recalled_cut(self, weights: Floats, blend: float = 0.0) -> None:
        return None

    def reduced(self, picks: int) -> None:
        return None

    def cut_from(self, z: Floats) -> Floats | None:
        """Return the cut of a square Z, whose scale comes from its k lowest singular values."""
        z, size = finite(z, "Z"), self._rows.shape[1]
        if z.shape != (size, size):
            raise InputError(f"Z has shape {z.shape}, but a cut needs {(size, size)}")
        z = z / (np.abs(z).max() or 1.0)
        singular = linalg.svdvals(z)
        error = _ROUNDING * np.sqrt(size) * singular[0]
        lowest = singular[-self._picks :] - error
        if lowest.min() <= 0:
            return None
        squares = (np.linalg.norm(self._rows @ z, axis=1) + error * self._lengths) ** 2
        return np.append(squares / (self._picks * np.exp(2 * np.log(lowest).mean())), 0.0)

    def lifted_eigenvectors(self, weights: Floats) -> Floats:
        """Return up to eight eigenvectors, from that of the k-th largest eigenvalue upwards."""
        return self._spectrum(weights)[1][: self._picks][::-1][:8].T


def _singular_values(rows: Floats, count: int) -> Floats:
    """Return at least this many singular values, the largest first."""
    if found := _leading_by_gram(rows, count):
        return np.sqrt(found[0])
    return _padded(linalg.svdvals(rows) if len(rows) else np.zeros(0), count)


def _leading_by_gram(rows: Floats, count: int) -> tuple[Floats, Floats] | None:
    """Return the leading eigenpairs of many rows' Gram matrix, if they are clear. An SVD is slower."""
    if len(rows) <= max(_MANY_ROWS, 2 * count):
        return None
    values, vectors = linalg.eigh(rows @ rows.T, subset_by_index=(len(rows) - count, len(rows) - 1))
    return (
        (values[::-1], vectors[:, ::-1])
        if len(values) == count and values[0] > _GRAM_RESOLVES * values[-1]
        else None
    )


def _padded(values: Floats, size: int) -> Floats:
    return np.append(values, np.zeros(max(size - len(values), 0)))
