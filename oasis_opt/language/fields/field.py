"""A field's values at some sites, each of which can be read, as scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from oasis_opt.arrays import Floats, Ints, Sparse, finite
from oasis_opt.errors import InputError, unknown
from oasis_opt.language.fields.covariance import Root
from oasis_opt.standard.scenario import PRIOR, Scenario


@dataclass(frozen=True, eq=False)
class Field:
    """A field's prior at some sites, with the standard deviation of each one's reading and the targets of A.

    The variables are the values at the sites. Where the covariance is singular, or nearly so, they are
    instead its orthonormal eigenvectors, without those in which the field does not vary. That changes no
    criterion.
    """

    root: Root
    noise: Floats
    targets: Ints

    @property
    def has_noise(self) -> bool:
        """Whether every reading has some. Only entropy can take the infinite information of an exact one."""
        return bool(self.noise.all())

    def scenario(self) -> Scenario:
        """Return the prior and the readings or, without noise, the scenario of entropy."""
        if not self.has_noise:
            return self.entropy_scenario()
        prior, sites = self._basis
        jacobian = sparse.vstack([prior, sparse.diags_array(1 / self.noise) @ sites], format="csr")
        owner = np.concatenate([np.full(prior.shape[0], PRIOR), np.arange(len(self.noise))])
        return Scenario(jacobian, owner, np.arange(prior.shape[1]))

    def entropy_scenario(self) -> Scenario:
        """Return one row for each site, such that their Gram matrix is the covariance of the readings."""
        own_noise = sparse.diags_array(self.noise, format="csc")[:, np.flatnonzero(self.noise)]
        rows = sparse.hstack([sparse.csc_array(self.root.factor), own_noise], format="csr")
        return Scenario(rows, np.arange(len(self.noise)), np.arange(rows.shape[1]))

    @property
    def is_plain(self) -> bool:
        """Whether the variables are the sites, and all are targets, so that no criterion changes."""
        return self.has_noise and self.root.is_triangular and len(self.targets) == len(self.noise)

    def in_variables(self, K: Sparse) -> Sparse:
        """Return the matrix of an L with a row for each variable, from one with a row for each site."""
        return sparse.csr_array(self._basis[1].T @ K)

    @property
    def prior_variances(self) -> Floats:
        return np.asarray(np.square(self.root.factor).sum(axis=1))

    def variances(self, weights: Floats) -> Floats:
        """Return the posterior variance at each site, once each is read as often as its weight says."""
        read, factor = np.flatnonzero(weights), self.root.factor
        noise = self.noise[read] / np.sqrt(weights[read])
        # What is left of each site's row is its part outside the span of the readings.
        readings = np.hstack([factor[read], np.diag(noise)])
        lengths = np.linalg.norm(readings, axis=1, keepdims=True)
        span = linalg.orth((readings / np.where(lengths > 0, lengths, 1.0)).T) if len(read) else readings.T
        rows = np.hstack([factor, np.zeros((len(factor), len(read)))])
        return np.asarray(np.square(rows - rows @ span @ span.T).sum(axis=1))

    @cached_property
    def _basis(self) -> tuple[Sparse, Sparse]:
        """The prior's rows, and the sites' values, in terms of the variables."""
        factor = self.root.factor
        if self.root.is_triangular:
            prior = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
            return sparse.csr_array(prior), sparse.eye_array(len(factor), format="csr")
        _, spreads, rotation = np.linalg.svd(factor, full_matrices=False)
        spreads = np.maximum(spreads, 1e-30 * spreads[0])
        return sparse.diags_array(1 / spreads, format="csr"), sparse.csr_array(factor @ rotation.T / spreads)


def checked_noise(noise: Any, names: Sequence[str]) -> Floats:
    given = finite(noise, "noise")
    if given.shape not in ((), (len(names),)):
        raise InputError(
            f"noise has shape {given.shape}, but must be one number, or one for each of {len(names)} sites"
        )
    each = np.broadcast_to(given, len(names)).copy()
    if each.min() < 0:
        where = f" at site {names[int(each.argmin())]!r}" if given.ndim else ""
        raise InputError(f"noise is {each.min():g}{where}, but a standard deviation cannot be negative")
    return each


def checked_targets(targets: Any, names: Sequence[str]) -> Ints:
    """Return the indices of targets that are given by name, by index or as a mask. None means all."""
    if targets is None:
        return np.arange(len(names))
    listed: list[Any] = (
        [targets] if isinstance(targets, str) or not isinstance(targets, Iterable) else list(targets)
    )
    if listed and all(isinstance(each, bool | np.bool_) for each in listed):
        if len(listed) != len(names):
            raise InputError(f"targets is a mask of {len(listed)} entries, but there are {len(names)} sites")
        listed = np.flatnonzero(listed).tolist()
    if not listed:
        raise InputError("targets is empty: name at least one site, or leave it out to mean all")
    places = {name: place for place, name in enumerate(names)}
    for each in listed:
        if isinstance(each, str):
            if each not in places:
                raise unknown("site among the targets:", each, names)
        elif not isinstance(each, int | np.integer) or not 0 <= each < len(names):
            raise InputError(
                f"targets holds {each!r}, but a site is a name or an index from 0 to {len(names) - 1}"
            )
    return np.unique([places[each] if isinstance(each, str) else each for each in listed])
