"""What the criteria mean on a model from a covariance, and its metrics."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.evaluation.conditioning.rebase import rebased_if_dense
from oasis_opt.language.domain import Domain
from oasis_opt.language.fields.field import Field
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.scenario import Scenario

if TYPE_CHECKING:
    from oasis_opt.language.expressions import Selection
    from oasis_opt.language.model import Model
    from oasis_opt.language.objectives import Objective


class FieldDomain(Domain):
    """The domain of `Model.from_covariance`. `fields` has one field for each scenario."""

    noun = "site"

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = tuple(fields)

    def joined(self, others: Sequence[Domain]) -> Domain:
        domains = [each for each in (self, *others) if isinstance(each, FieldDomain)]
        return FieldDomain([field for domain in domains for field in domain.fields])

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        from oasis_opt.language.objectives import (
            entropy,  # That module needs the model, which needs this one.
        )

        return {ENTROPY: entropy}

    def unknowns(self, scenario: Scenario) -> int:
        return len(self.fields[0].noise)

    def restated(self, criterion: Criterion) -> Criterion:
        fields = self.fields
        if criterion.kind == ENTROPY or all(field.is_plain for field in fields):
            return criterion
        if not all(field.has_noise for field in fields):
            raise InputError(
                f"the criterion {criterion.name} needs a noise above 0 at every site, since an exact reading "
                "has infinite information. Give a noise, or choose by entropy."
            )
        if criterion.kind == "A":
            sites = sparse.eye_array(len(fields[0].noise), format="csr")
            counts = tuple(float(len(field.targets)) for field in fields)
            targets = tuple(sites[:, field.targets] for field in fields)
            criterion = replace(criterion, kind="L", matrices=targets, constants=counts)
        matrices = tuple(field.in_variables(K) for field, K in zip(fields, criterion.matrices, strict=False))
        if not all(matrix.data.any() for matrix in matrices):
            raise InputError(f"the field does not vary where the criterion {criterion.name} asks about it")
        return replace(criterion, matrices=matrices)

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        if criterion.kind == ENTROPY:
            return tuple(field.entropy_scenario() for field in self.fields), criterion
        if all(field.is_plain for field in self.fields):
            return scenarios, criterion
        # A saved instance has forgotten the sites and the targets. Copies mark it as fit for this criterion
        # only.
        copies = tuple(replace(scenario) for scenario in scenarios)
        return (
            rebased_if_dense(copies, criterion) if self.fields[0].root.is_triangular else (copies, criterion)
        )

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """The posterior variance at the targets: its mean, and its largest in any scenario."""
        variances = [field.variances(weights)[field.targets] for field in self.fields]
        return {
            "mean_variance": float(model.weights @ [each.mean() for each in variances]),
            "max_variance": float(np.max([each.max() for each in variances])),
        }

    def explain_prior(self, share: float) -> None:
        """A few readings are meant to add little to what the covariance says of a whole field."""
