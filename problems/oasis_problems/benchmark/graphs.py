"""The family of spanning trees: the edges of a complete graph with the highest algebraic connectivity."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

import oasis_opt as oa
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.modelling import Objective


class _Edges(oa.Domain):
    noun = "edge"

    def criteria(self) -> Mapping[str, Callable[[oa.Selection], Objective]]:
        return {"connectivity": _connectivity}


def _connectivity(selection: oa.Selection) -> Objective:
    """λ₂ of the Laplacian, which is its least eigenvalue apart from the constant vector."""
    nodes = len(selection.model.scenarios[0].interest)
    plain = oa.E(selection, without=np.ones((nodes, 1)))
    return Objective(selection, replace(plain.criterion, name="connectivity"))


def trees(seed: int, *, nodes: int) -> tuple[oa.Model, oa.Request]:
    """The weights are uniform between 1 and 100."""
    if nodes < 2:
        raise oa.InputError("nodes is 1, but a graph needs 2 or more")
    limits.CANDIDATES.check(nodes * (nodes - 1) // 2, "nodes")
    first, second = np.triu_indices(nodes, 1)
    weights = np.random.default_rng(seed).uniform(1, 100, len(first))
    ends = sparse.eye_array(nodes, format="csr")
    pool = oa.Model.from_rows(sparse.diags_array(np.sqrt(weights)) @ (ends[first] - ends[second]))
    names = [f"{i}-{j}" for i, j in zip(first, second, strict=True)]
    model = oa.Model(pool.scenarios, names, {"weight": weights}, domain=_Edges())
    return model, oa.Request(k=nodes - 1, criterion="connectivity")
