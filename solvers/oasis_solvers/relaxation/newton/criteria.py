"""Each criterion of one scenario to second order, in the weights of a working set."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from oasis_opt.arrays import Floats
from oasis_solvers.dense_model.scenarios import Dense, root_of, squares, times, triangular
from oasis_solvers.relaxation.newton.functions import Expansion, Function, Kinked

_FAINT = 1e-14  # A block of a G with a smaller share of the multipliers is left out of the cut.


class Information:
    """One scenario's rows on the working set. All else that is known is in the `prior`."""

    def __init__(self, rows: Floats, prior: Floats) -> None:
        self.rows = rows
        self.prior = prior
        self._weights: Floats | None = None

    def factor(self, weights: Floats) -> None:
        """Set the triangular `root` R with RᵀR = I(weights), its `inverse`, and the rows times that."""
        if weights is not self._weights:
            self.root = root_of(self.rows, weights, self.prior)
            self.inverse = _inverse(self.root)
            self.whitened = times(self.rows, self.inverse)
            self._weights = weights


class Leaf(Function):
    """After `expand`, ‖J_k Z‖² is candidate k's coefficient in the cut, where Z is the `lift`."""

    lift: Floats


class Determinant(Leaf):
    def __init__(self, dense: Dense, information: Information) -> None:
        self._dense = dense
        self._information = information

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        information, nuisance = self._information, self._dense.nuisance
        information.factor(weights)
        pivots = np.abs(information.root.diagonal()[nuisance:])
        value = self._dense.constant * float(np.exp(2 * np.log(pivots).mean()))
        self._unit_lift = information.inverse[:, nuisance:] * np.sqrt(value / len(pivots))
        self._images = times(information.rows, self._unit_lift)
        self._slopes = squares(self._images)
        self.values = self.true_values = np.array([value])
        self.gradients = _padded(self._slopes[None], unknowns)

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        multiplier, value, slopes = multipliers[0], self.values[0], self._slopes
        whitened = self._information.whitened
        if self._dense.nuisance:  # The Schur complement's own curvature counts twice.
            whitened = whitened.copy()
            whitened[:, :, : self._dense.nuisance] *= np.sqrt(2)
        into.curvature += multiplier * (_coupling(self._images, whitened) - np.outer(slopes, slopes / value))
        into.slopes += multiplier * slopes
        into.height += multiplier * value
        self.lift = np.sqrt(multiplier) * self._unit_lift


class Variances(Leaf):
    """An L, or a value for each block of a G."""

    def __init__(self, dense: Dense, information: Information) -> None:
        self._dense = dense
        self._information = information
        self._block = dense.block if dense.kind == "G" else dense.matrix.shape[1]

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        dense, information, nuisance = self._dense, self._information, self._dense.nuisance
        information.factor(weights)
        whitened_k = information.inverse[nuisance:, nuisance:].T @ dense.matrix
        variances = np.square(whitened_k).sum(axis=0).reshape(-1, self._block).sum(axis=1)
        scales = np.repeat(np.sqrt(dense.constant) / variances, self._block)
        self._unit_lifts = information.inverse[:, nuisance:] @ whitened_k * scales
        self._images = times(information.rows, self._unit_lifts)
        by_block = self._images.reshape(*information.rows.shape[:2], len(variances), self._block)
        self._slopes = np.einsum("krba,krba->bk", by_block, by_block)
        self.values = self.true_values = dense.constant / variances
        self.gradients = _padded(self._slopes, unknowns)

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        information, slopes = self._information, self._slopes
        if len(multipliers) == 1:
            self.lift = np.sqrt(multipliers) * self._unit_lifts
            coupling = multipliers * _coupling(self._images, information.whitened)
        else:
            kept = np.repeat(multipliers > _FAINT * multipliers.sum(), self._block)
            self.lift = (self._unit_lifts * np.repeat(np.sqrt(multipliers), self._block))[:, kept]
            narrow = triangular(self.lift.T).T  # It has the same Z Zᵀ, and no more columns than rows.
            coupling = _coupling(times(information.rows, narrow), information.whitened)
        into.curvature += 2 * (coupling - slopes.T @ (slopes * (multipliers / self.values)[:, None]))
        into.slopes += multipliers @ slopes
        into.height += float(multipliers @ self.values)


class Eigenvalue(Leaf, Kinked):
    """E as the largest t whose slack X = I(w) − t B is positive semidefinite, with a dual matrix W.

    Steps follow Helmberg, Kojima and Monteiro's linearisation of X W = μ I.
    """

    def __init__(self, dense: Dense, information: Information, place: int, looseness: float) -> None:
        self.place = place
        self.inequalities = dense.variables
        self._rows = information.rows
        self._known = information.prior.T @ information.prior
        self._looseness = looseness
        self._metric = np.zeros((dense.variables, dense.variables))  # This is B.
        self._metric[dense.nuisance :, dense.nuisance :] = dense.matrix
        self._dual: Floats = np.zeros((0, 0))

    def _sum(self, weights: Floats) -> Floats:
        """Return Σ w_k J_kᵀ J_k."""
        flat = self._rows.reshape(-1, self.inequalities)
        return np.asarray((self._rows * weights[:, None, None]).reshape(flat.shape).T @ flat)

    def _traces(self, matrix: Floats) -> Floats:
        """Return tr(J_k `matrix` J_kᵀ) for each candidate."""
        return np.asarray(np.einsum("kra,kra->k", times(self._rows, matrix), self._rows))

    def evaluate(self, weights: Floats, unknowns: int) -> None:
        information = self._known + self._sum(weights)
        if not self._dual.size:
            half = _inverse(np.linalg.cholesky(information), lower=True)
            self.values = (1 - self._looseness) / np.linalg.eigvalsh(half @ self._metric @ half.T)[-1:]
            self._dual = np.asarray(np.linalg.inv(information - self.values * self._metric))
            self._next_to_nothing = 1e-9 * self.values
            self.gradients = np.eye(1, unknowns, self.place)
        self._slack = information - self.values * self._metric
        self.true_values = np.maximum(self.values, self._next_to_nothing)  # On the way, t may pass below 0.

    def expand(self, multipliers: Floats, into: Expansion) -> None:
        """The dual is scaled so that tr(B W) is the multiplier. Its root is then the Z of the cut."""
        self._dual = self._dual * (multipliers / np.vdot(self._dual, self._metric))
        self.complementarity = float(np.vdot(self._slack, self._dual))
        self.lift = np.asarray(np.linalg.cholesky(self._dual))
        slack_half = _inverse(np.linalg.cholesky(self._slack), lower=True)
        self._halves = slack_half, _inverse(self.lift, lower=True)  # Each turns its matrix into the identity.
        self._inverse_slack = slack_half.T @ slack_half
        images = times(self._rows, self.lift)
        into.slopes += squares(images)
        into.height += float(multipliers @ self.values) + self.complementarity

        # The curvature in the weights and t is [[coupling, −cross], [−cross, own]].
        mixed = self._inverse_slack @ self._metric @ self._dual
        cross, own = self._traces(mixed), float(np.vdot(mixed, self._metric))
        into.curvature += _coupling(images, times(self._rows, slack_half.T)) - np.outer(cross, cross / own)
        row = -own * self.gradients
        row[0, : len(cross)] = cross
        into.rows.append(row / np.sqrt(own))

    def pull(self, barrier: float, *, correct: bool) -> Floats:
        self._aimed_dual = barrier * self._inverse_slack
        if correct:
            self._aimed_dual -= _symmetric(self._inverse_slack @ self._slack_step @ self._dual_step)
        pull = np.zeros(self.gradients.size)
        pull[: len(self._rows)] = self._traces(self._aimed_dual)
        pull[self.place] = -np.vdot(self._aimed_dual, self._metric)
        return pull

    def reach(self, step: Floats) -> float:
        self._rise = float(step[self.place])
        self._slack_step: Floats = self._sum(step[: len(self._rows)]) - self._rise * self._metric
        response = _symmetric(self._inverse_slack @ self._slack_step @ self._dual)
        self._dual_step: Floats = self._aimed_dual - self._dual - response
        pairs = zip(self._halves, (self._slack_step, self._dual_step), strict=True)
        lowest = float(np.linalg.eigvalsh([half @ change @ half.T for half, change in pairs]).min())
        return -1 / lowest if lowest < 0 else np.inf

    def advance(self, length: float) -> None:
        self.values = self.values + length * self._rise
        self._dual = self._dual + length * self._dual_step


def _coupling(left: Floats, right: Floats) -> Floats:
    """Return tr(A_k P A_l Q) for all k and l, where A_k = J_kᵀJ_k, `left` is J √P and `right` is J √Q."""
    if left.shape[1] == 1:
        return np.asarray((left[:, 0] @ left[:, 0].T) * (right[:, 0] @ right[:, 0].T))
    products = (left.transpose(0, 2, 1) @ right).reshape(len(left), -1)
    return np.asarray(products @ products.T)


def _inverse(triangle: ArrayLike, *, lower: bool = False) -> Floats:
    if len(set(np.shape(triangle))) == 1:
        inverse, failed = lapack.dtrtri(triangle, lower=lower)
        if not failed:
            return np.asarray(inverse)
    raise np.linalg.LinAlgError("the working set is singular")


def _padded(gradients: Floats, unknowns: int) -> Floats:
    """Return gradients by the weights, with zeros for the epigraph variables."""
    count, weights = gradients.shape
    return gradients if weights == unknowns else np.hstack([gradients, np.zeros((count, unknowns - weights))])


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2
