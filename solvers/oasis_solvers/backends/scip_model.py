"""SCIP's task: find a selection that might beat the best one. It ends by proving that there is none.

No point is ever accepted. Each that SCIP offers is refuted or submitted, and then cut off by cover rows,
`Σ min(c_k / need, 1) w_k ≥ 1`, where `need` is what a cut's constant lacks of the threshold.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, quicksum

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.nominal import evaluation_seconds

_CLEARLY = 1e-4  # a row that is broken by less might not move SCIP off the point
_SMALLEST = 1e-7  # SCIP would drop smaller coefficients; raising them only weakens a cover
_MARGIN = 0.002  # At a fractional point, a row must be broken by this much to be worth adding.
_BLENDS = (0.3, 0.03)
# Cuts that are this quick to take are not worth keeping for long.
_CHEAP_SECONDS = 1e-3
_MOST_CHEAP_CUTS = 2000
_ROWS_PER_ROUND = 3
_MOST_ENTRIES = 10_000_000

# SCIP cannot see the lazy rows, so whatever reasons from the rows alone could cut off the optimum.
_SETTINGS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/catchctrlc": False,
    "conflict/enable": False,
    "branching/pscost/priority": 100_000,
    "nodeselection/dfs/stdpriority": 1_000_000,
    "separating/maxrounds": 2,
    "separating/maxroundsroot": 20,
}


def exhaust(run: Run, *, nodes: int) -> bool:
    """Whether SCIP finished: every feasible selection was submitted, or is below the threshold by a cut."""
    instance = run.instance
    model = Model()
    model.hideOutput()
    for switch in (model.setPresolve, model.setHeuristics, model.setSeparating):
        switch(SCIP_PARAMSETTING.OFF)
    model.setParams({**_SETTINGS, "limits/nodes": nodes or -1, "limits/time": min(run.time_left, 1e9)})
    kind = "B" if instance.upper.max() <= 1 else "I"
    w = [
        model.addVar(vtype=kind, lb=low, ub=high)
        for low, high in zip(instance.lower, instance.upper, strict=True)
    ]
    region = instance.constraints.region
    for row, low, high in [
        (np.ones(len(w)), region.least, region.most),
        *zip(region.rows.toarray(), region.row_lower, region.row_upper, strict=True),
    ]:
        if row.any() and np.isfinite(low):
            model.addCons(_sum(row, w) >= low)
        if row.any() and np.isfinite(high):
            model.addCons(_sum(row, w) <= high)
    cuts = run.cuts()
    model.setObjective(_sum(np.clip(cuts[-1, :-1] / run.open_bound, -1, 1), w), "maximize")  # only a guide

    handler = _LazyCuts(run, w, cuts[(cuts >= 0).all(axis=1)])
    last = -5_000_000  # after the integrality and linear constraints
    model.includeConshdlr(
        handler, "cuts", "lazy cuts", enfopriority=last, chckpriority=last, sepafreq=1, needscons=False
    )
    model.optimize()
    status = model.getStatus()
    failure = handler.failure
    model.freeProb()
    if failure:
        raise failure
    if status == "timelimit":
        run.stop()
    return bool(status == "infeasible")


def _sum(row: Floats, w: list[Any]) -> Any:
    return quicksum(float(row[k]) * w[k] for k in np.flatnonzero(row))


class _LazyCuts(Conshdlr):  # type: ignore[misc]
    def __init__(self, run: Run, w: list[Any], cuts: Floats) -> None:
        self._run = run
        self._w = w
        self._cuts = cuts
        self._covers = np.zeros((0, len(w)))  # The cuts as cover rows,
        self._level = -1.0  # for this threshold.
        self._cheap = evaluation_seconds(run.instance) < _CHEAP_SECONDS
        self._centre = run.centre
        self.failure: BaseException | None = None

    def conslock(self, constraint: Any, locktype: Any, positive: int, negative: int) -> None:
        for variable in self._w:
            self.model.addVarLocksType(variable, locktype, positive + negative, positive + negative)

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        self._guarded(lambda: self._settle(self._point(solution)))
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: self._enforce(by_rows=False))  # there is no LP to add them to

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._separate_fractional)

    def _separate_fractional(self) -> Any:
        """A stored cut that the LP's point breaks or, where evaluations are cheap, the cut at that point."""
        point = self._point(None)
        if separated := self._separate(point, _MARGIN):
            return separated
        if not self._cheap or not self._run.threshold:
            return SCIP_RESULT.DIDNOTFIND
        # The point is a corner, where the tight cut is steep. A little of the centre makes it a general one.
        for blend in _BLENDS:
            fresh = self._run.evaluate((1 - blend) * np.maximum(point, 0.0) + blend * self._centre).cuts
            if (self._as_covers(fresh) @ point < 1 - _MARGIN).any():
                self._keep(fresh)
                return self._separate(point, _MARGIN)
        return SCIP_RESULT.DIDNOTFIND

    def _guarded(self, work: Callable[[], Any]) -> dict[str, Any]:
        """An exception cannot pass through SCIP, so it is kept until SCIP stops, and voids the proof."""
        try:
            if not self.failure:
                self._run.checkpoint()
                return {"result": work()}
        except BaseException as error:
            self.failure = error
            self.model.interruptSolve()
        return {"result": SCIP_RESULT.CUTOFF}

    def _point(self, solution: Any) -> Floats:
        return np.array([self.model.getSolVal(solution, variable) for variable in self._w])

    def _settle(self, point: Floats) -> None:
        run = self._run
        selection = np.abs(np.round(point))
        heights = self._cuts @ np.append(selection, 1.0)
        if run.instance.constraints.feasible(selection) and heights.min(initial=np.inf) > run.threshold:
            self._keep(run.refute(selection, run.threshold))

    def _keep(self, fresh: Floats) -> None:
        kept = min(_MOST_ENTRIES // len(self._w), _MOST_CHEAP_CUTS if self._cheap else _MOST_ENTRIES)
        self._cuts = np.vstack([self._cuts[-kept:], fresh])
        self._covers = np.vstack([self._covers[-kept:], self._as_covers(fresh)])

    def _as_covers(self, cuts: Floats) -> Floats:
        """A cut whose constant is above the threshold rules nothing out, and becomes a row of NaN."""
        need = self._run.threshold - cuts[:, -1:]
        covers = np.clip(cuts[:, :-1] / np.maximum(need, 1e-300), _SMALLEST, 1.0) * (cuts[:, :-1] > 0)
        return np.asarray(np.where(need >= 0, covers, np.nan))

    def _separate(self, point: Floats, margin: float) -> Any:
        if self._level != self._run.threshold:
            self._level = self._run.threshold
            self._covers = self._as_covers(self._cuts)
        totals = self._covers @ point
        broken = np.flatnonzero(totals < 1 - margin)
        for cover in self._covers[broken[np.argsort(totals[broken])[:_ROWS_PER_ROUND]]]:
            row = self.model.createEmptyRowUnspec(lhs=1.0, rhs=None, local=False, removable=True)
            self.model.cacheRowExtensions(row)
            for k in np.flatnonzero(cover).tolist():
                self.model.addVarToRow(row, self._w[k], cover[k])
            self.model.flushRowExtensions(row)
            infeasible = self.model.addCut(row, forcecut=True)
            self.model.releaseRow(row)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if len(broken) else None

    def _enforce(self, *, by_rows: bool = True) -> Any:
        """Cut the point off by a row or, failing that, branch until it stands alone and drop it."""
        point = self._point(None)
        self._settle(point)
        if by_rows and (separated := self._separate(point, _CLEARLY)):
            return separated
        for k in np.argsort(-point):
            variable = self.model.getTransformedVar(self._w[k])
            if variable.getUbLocal() - variable.getLbLocal() > 0.5:
                self.model.branchVarVal(variable, float(np.round(point[k])))
                return SCIP_RESULT.BRANCHED
        return SCIP_RESULT.CUTOFF
