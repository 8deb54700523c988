"""The three criteria of a pose graph, and the scenario that each is taken on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import D, Domain, E, InputError, Scenario, Selection
from oasis_opt.toolkit.modelling import Criterion, Objective
from oasis_problems.graph.information.scenarios import (
    laplacian,
    linearised,
    position_columns,
    require_position,
)
from oasis_problems.graph.poses.pose_graph import PoseGraph


class _OnPoses(Criterion):
    """A criterion whose matrix has a row for each variable of the linearised graph, not of the Laplacian."""


class GraphCriteria(Domain):
    """The model's own scenario is the Laplacian. A criterion that needs another gets it in `condition`."""

    def __init__(self, graph: PoseGraph) -> None:
        self.graph = graph

    @cached_property
    def linearised(self) -> Scenario:
        return linearised(self.graph)

    @cached_property
    def position_criterion(self) -> Criterion:
        matrix = position_columns(self.graph)
        return Criterion("L", "position", (matrix,), (float(self.graph.size),), "pooled")

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"connectivity": connectivity, "trees": trees, "position": position}

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        """No edge sees a shift of all poses, so E leaves that out, and A and D take one pose as known."""
        if isinstance(criterion, _OnPoses):
            return (self.linearised,), Criterion(**vars(criterion))
        if criterion.matrices:
            return scenarios, criterion
        if criterion.kind == "E":
            shift = sparse.csr_array(np.ones((self.graph.size, 1)))
            return scenarios, replace(criterion, matrices=(shift,), constants=(1.0,))
        return (laplacian(self.graph, grounded=True),), criterion


def connectivity(selection: Selection) -> Objective:
    """The algebraic connectivity: the second least eigenvalue λ₂ of the weighted Laplacian.

    Args:
        selection: A selection of a model from `read_g2o`.
    """
    poses = _domain(selection, "connectivity").graph.size
    return _named(E(selection, without=np.ones(poses)), "connectivity")


def trees(selection: Selection) -> Objective:
    """The weighted number of spanning trees, to the power 1 / (poses − 1).

    By Kirchhoff's theorem that is D of the Laplacian with one pose grounded, whichever pose it is.

    Args:
        selection: A selection of a model from `read_g2o`.
    """
    _domain(selection, "trees")
    return _named(D(selection), "trees")


def position(selection: Selection) -> Objective:
    """poses / Σ position variances, so that 1 / √value is the RMS position error in metres.

    Args:
        selection: A selection of a model from `read_g2o`.
    """
    domain = _domain(selection, "position")
    require_position(domain.graph)
    return Objective(selection, _OnPoses(**vars(domain.position_criterion)))


def _named(objective: Objective, name: str) -> Objective:
    return replace(objective, criterion=replace(objective.criterion, name=name))


def _domain(selection: Selection, name: str) -> GraphCriteria:
    domain = selection.model.domain if isinstance(selection, Selection) else None
    if not isinstance(domain, GraphCriteria):
        raise InputError(f"graph.{name} takes a Selection of one pose graph, as read_g2o gives it")
    return domain
