"""A pool of named candidates and the information that each brings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.display import Card, Tabulated
from oasis_opt.errors import InputError, counted, listing, unknown
from oasis_opt.language.domain import Domain
from oasis_opt.language.fields.covariance import root_of, square_matrix
from oasis_opt.language.fields.domain import FieldDomain
from oasis_opt.language.fields.field import Field, checked_noise, checked_targets
from oasis_opt.language.square_root import square_root
from oasis_opt.standard.scenario import PRIOR, Scenario, as_jacobian


class Model(Tabulated):
    """Candidates with names and attributes, and their information in one or more scenarios.

    Args:
        scenarios: The candidates' rows in each scenario.
        names: A distinct name for each candidate.
        attributes: By each attribute's name, one number or one text per candidate, for budgets and groups.
        domain: What a problem plugin knows about the model.
        notes: What the source wants the user to know. They join the warnings of every solution.
    """

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        names: Sequence[str],
        attributes: Mapping[str, Any] | None = None,
        *,
        domain: Domain | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.scenarios = tuple(scenarios)
        self.names = tuple(str(name) for name in names)
        self.domain = domain or Domain()
        self.notes = tuple(notes)
        if not self.names or not self.scenarios:
            raise InputError("a model needs at least one candidate and one scenario")
        limits.CANDIDATES.check(len(self.names))
        limits.SCENARIOS.check(len(self.scenarios))
        self._index = {name: k for k, name in enumerate(self.names)}
        if len(self._index) < len(self.names):
            raise InputError(f"duplicate candidate name {Counter(self.names).most_common(1)[0][0]!r}")
        for scenario in self.scenarios:
            if len(scenario.owner) and scenario.owner[-1] >= len(self):
                raise InputError(
                    f"a row belongs to candidate {scenario.owner[-1]}, but there are {len(self)}"
                )
        self.attributes = {key: self._attribute(key, values) for key, values in (attributes or {}).items()}

    def __len__(self) -> int:
        return len(self.names)

    @property
    def weights(self) -> Floats:
        """The scenarios' weights, scaled to sum to 1."""
        weights = np.array([scenario.weight for scenario in self.scenarios])
        return np.asarray(weights / weights.sum())

    def _card(self) -> Card:
        def span(counts: list[int]) -> str:
            return f"{min(counts):,}" + f" to {max(counts):,}" * (min(counts) < max(counts))

        nuisance = [each.jacobian.shape[1] - len(each.interest) for each in self.scenarios]
        variables = f"{span([len(each.interest) for each in self.scenarios])} of interest"
        rows = [
            ["candidates", listing(self.names, 6)],
            ["variables", variables + f", {span(nuisance)} nuisance" * any(nuisance)],
            ["attributes", listing(list(self.attributes))],
        ]
        title = f"Model of {counted(len(self), 'candidate')} in {counted(len(self.scenarios), 'scenario')}"
        return Card(title, [row for row in rows if row[1]])

    def index(self, candidate: str | int) -> int:
        """The index of a `candidate`, which is given by name or by index."""
        if isinstance(candidate, str):
            if candidate not in self._index:
                raise unknown("candidate name", candidate, self.names)
            return self._index[candidate]
        if not isinstance(candidate, int | np.integer) or not 0 <= candidate < len(self):
            raise InputError(f"there is no candidate {candidate!r}: indices run from 0 to {len(self) - 1}")
        return int(candidate)

    def _attribute(self, key: str, values: Any) -> NDArray[Any]:
        array = np.asarray(values)
        if array.shape != (len(self),):
            raise InputError(
                f"attribute {key!r} has shape {array.shape}, but there are {len(self)} candidates"
            )
        if array.dtype.kind not in "biuf":
            return array.astype(str)
        if not np.isfinite(array).all():
            bad = int(np.flatnonzero(~np.isfinite(array))[0])
            raise InputError(f"attribute {key!r} of candidate {self.names[bad]!r} is {array[bad]}")
        return array.astype(np.float64)

    @classmethod
    def from_jacobians(
        cls,
        jacobians: Sequence[Any],
        *,
        prior: Any = None,
        nuisance: Sequence[int] = (),
        names: Sequence[str] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> "Model":
        """A model from each candidate's whitened Jacobian J, whose information is JᵀJ.

        Args:
            jacobians: A matrix for each candidate, dense or sparse, with a column per variable. Each row is
                divided by the standard deviation of its noise.
            prior: The whitened Jacobian of what is known anyway. So `0.1 * np.eye(n)` is a precision of 0.01.
            nuisance: The columns that are estimated but of no interest. They are eliminated.
            names: The candidates' names. The default is their numbers from 0.
            attributes: By each attribute's name, one number or one text per candidate.
        """
        names = _names(names, len(jacobians))
        if (stacked := _stacked_at_once(jacobians)) is not None:
            owner = np.repeat(np.arange(len(names)), [len(np.atleast_2d(J)) for J in jacobians])
            return cls.from_rows(
                stacked, owner, prior=prior, nuisance=nuisance, names=names, attributes=attributes
            )
        parts = {f"the Jacobian of candidate {name!r}": J for name, J in zip(names, jacobians, strict=True)}
        if prior is not None:
            parts["the prior"] = prior
        rows = [as_jacobian(matrix, what) for what, matrix in parts.items()]
        columns = rows[0].shape[1]
        for what, matrix in zip(parts, rows, strict=True):
            if matrix.shape[1] != columns:
                raise InputError(
                    f"{what} has {matrix.shape[1]} variables, but the first candidate has {columns}"
                )
        owner = np.repeat([*range(len(names)), PRIOR][: len(rows)], [matrix.shape[0] for matrix in rows])
        stacked = sparse.vstack(rows, format="csr")
        return cls.from_rows(stacked, owner, nuisance=nuisance, names=names, attributes=attributes)

    @classmethod
    def from_rows(
        cls,
        rows: Any,
        owners: Any = None,
        *,
        prior: Any = None,
        nuisance: Sequence[int] = (),
        names: Sequence[str] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> "Model":
        """A model from one whitened Jacobian that holds every candidate's rows. It suits a large pool.

        Args:
            rows: That matrix, dense or sparse.
            owners: The index of each row's candidate, or -1 for the prior. By default each row is a
                candidate.
            prior: Further rows of the prior.
            nuisance, names, attributes: As for `from_jacobians`.
        """
        jacobian = as_jacobian(rows, "rows")
        height, columns = jacobian.shape
        owner = np.arange(height) if owners is None else np.asarray(owners)
        if owner.shape != (height,) or (height and owner.dtype.kind not in "iu"):
            raise InputError(f"owners must hold a whole number for each of the {height} rows")
        names = _names(names, int(owner.max(initial=-1)) + 1 if names is None else len(names))
        if prior is not None:
            known = as_jacobian(prior, "the prior")
            if known.shape[1] != columns:
                raise InputError(f"the prior has {known.shape[1]} variables, but the rows have {columns}")
            jacobian = sparse.vstack([known, jacobian], format="csr")
            owner = np.concatenate([np.full(known.shape[0], PRIOR), owner.astype(np.int64)])
        if not all(isinstance(j, int | np.integer) and 0 <= j < columns for j in nuisance):
            raise InputError(f"nuisance must list column indices from 0 to {columns - 1}")
        interest = np.setdiff1d(np.arange(columns), np.asarray(nuisance, dtype=np.int64))
        return cls([Scenario(jacobian, owner, interest)], names, attributes)

    @classmethod
    def from_matrices(
        cls,
        matrices: Sequence[Any],
        *,
        prior: Any = None,
        nuisance: Sequence[int] = (),
        names: Sequence[str] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> "Model":
        """A model from each candidate's information matrix.

        Factoring the matrices halves the digits and loses sparsity, so prefer Jacobians for large models.

        Args:
            matrices: A symmetric, positive semidefinite matrix for each candidate.
            prior: The information matrix of what is known anyway.
            nuisance, names, attributes: As for `from_jacobians`.
        """
        names = _names(names, len(matrices))
        roots = [
            square_root(matrix, f"the matrix of candidate {name!r}")
            for name, matrix in zip(names, matrices, strict=True)
        ]
        known = None if prior is None else square_root(prior, "the prior")
        return cls.from_jacobians(roots, prior=known, nuisance=nuisance, names=names, attributes=attributes)

    @classmethod
    def from_covariance(
        cls,
        covariance: Any,
        noise: Any = 0.0,
        names: Sequence[str] | None = None,
        attributes: Mapping[str, Any] | None = None,
        targets: Any = None,
    ) -> "Model":
        """A model of a field's values at some sites, in which candidate i reads site i.

        Args:
            covariance: The prior covariance of those values. It may be singular.
            noise: The standard deviation of a reading: one number, or one for each site. Without noise,
                `entropy` is the only criterion.
            names: The sites' names. The default is a data frame's own, or else their numbers from 0.
            attributes: By each attribute's name, one number or one text per site.
            targets: The sites over which `A` takes the mean posterior variance, by name, index or mask.
                The default is all.
        """
        matrix, names = square_matrix(covariance, names)
        names = _names(names, len(matrix))
        root = root_of(matrix, names)
        field = Field(root, checked_noise(noise, names), checked_targets(targets, names))
        return cls([field.scenario()], names, attributes, domain=FieldDomain([field]), notes=root.notes)

    @classmethod
    def from_scenarios(cls, models: Sequence["Model"], weights: Any = None) -> "Model":
        """One model with the scenarios of several. It keeps their attributes, notes and domain.

        Args:
            models: Models with the same candidate names, in the same order.
            weights: A number above 0 for each model, which that model's scenarios share. By default each
                scenario keeps the weight that it has.
        """
        if not models or any(model.names != models[0].names for model in models):
            raise InputError(
                "scenarios need one or more models with the same candidate names, in the same order"
            )
        if len({isinstance(model.domain, FieldDomain) for model in models}) > 1:
            raise InputError("a model from a covariance can be joined only with others from covariances")
        first, *others = models
        scenarios = [scenario for model in models for scenario in model.scenarios]
        if weights is not None:
            pairs = zip(scenarios, _scenario_weights(models, weights), strict=True)
            scenarios = [replace(scenario, weight=weight) for scenario, weight in pairs]
        attributes = {key: values for model in reversed(models) for key, values in model.attributes.items()}
        notes = [note for model in models for note in model.notes]
        notes += [
            f"The joined models differ in the attribute {key!r}; the first one's values are used."
            for model in others
            for key, values in model.attributes.items()
            if not np.array_equal(values, attributes[key])
        ]
        domain = first.domain.joined([model.domain for model in others]) if others else first.domain
        return cls(scenarios, first.names, attributes, domain=domain, notes=list(dict.fromkeys(notes)))


def _scenario_weights(models: Sequence[Model], weights: Any) -> list[float]:
    given = finite(weights, "weights")
    if given.shape != (len(models),) or not (given > 0).all():
        raise InputError(
            f"weights must hold one number above 0 for each of the {len(models)} models. Leave out a model "
            "that should have no say"
        )
    shares = given / given.max() / (given / given.max()).sum()
    return [
        float(each) for share, model in zip(shares, models, strict=True) for each in share * model.weights
    ]


def _names(names: Sequence[str] | None, count: int) -> list[str]:
    if not count:
        raise InputError("a model needs at least one candidate")
    limits.CANDIDATES.check(count)
    if names is None:
        return [str(k) for k in range(count)]
    given = [str(name) for name in names]
    if len(given) != count:
        raise InputError(f"there are {count} candidates, but {len(given)} names")
    if len(set(given)) < count:
        raise InputError(f"duplicate candidate name {Counter(given).most_common(1)[0][0]!r}")
    return given


def _stacked_at_once(jacobians: Sequence[Any]) -> Any:
    """Plain arrays as one matrix, which is quick. None where each must be looked at, as to name a fault."""
    if all(isinstance(J, np.ndarray) and J.dtype.kind in "iuf" for J in jacobians):
        with suppress(ValueError):
            return as_jacobian(np.vstack(list(jacobians)), "the Jacobians")
    return None
