"""A pool of named candidates and the information that each brings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.errors import InputError, counted, unknown
from oasis_opt.language.domain import Domain
from oasis_opt.language.square_root import square_root
from oasis_opt.standard.scenario import PRIOR, Scenario, as_jacobian


class Model:
    """Candidates with names and attributes, and their information in one or more scenarios.

    An attribute holds one number or one text per candidate. `notes` are things that the source wants the
    user to know; they join the warnings of every solution.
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

    def __repr__(self) -> str:
        return f"Model({len(self)} candidates, {counted(len(self.scenarios), 'scenario')})"

    def index(self, candidate: str | int) -> int:
        """The index of a candidate, given by name or by index."""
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
        """A model from each candidate's whitened Jacobian J, dense or sparse: its information is JᵀJ.

        `prior` is the Jacobian of what is known anyway. `nuisance` lists the columns to eliminate.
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
        """A model from one whitened Jacobian, dense or sparse, that holds the rows of every candidate.

        Row r belongs to candidate `owners[r]`, or to the prior where that is -1. By default each row is a
        candidate of its own. `prior` holds further rows of the prior, and `nuisance` lists the columns to
        eliminate.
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
        """A model from each candidate's information matrix, which is symmetric and positive semidefinite."""
        names = _names(names, len(matrices))
        roots = [
            square_root(matrix, f"the matrix of candidate {name!r}")
            for name, matrix in zip(names, matrices, strict=True)
        ]
        known = None if prior is None else square_root(prior, "the prior")
        return cls.from_jacobians(roots, prior=known, nuisance=nuisance, names=names, attributes=attributes)

    @classmethod
    def from_scenarios(cls, models: Sequence["Model"]) -> "Model":
        """One model with the scenarios of all `models`, which must have the same candidates.

        It keeps their attributes and notes, and what their problem plugin knows of them all.
        """
        if not models or any(model.names != models[0].names for model in models):
            raise InputError(
                "scenarios need one or more models with the same candidate names, in the same order"
            )
        first, *others = models
        scenarios = [scenario for model in models for scenario in model.scenarios]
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
