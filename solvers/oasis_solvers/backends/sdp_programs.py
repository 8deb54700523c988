"""The two forms of the `sdp` solver: the whole cone program, and the inequality on a growing subspace."""

import io
import warnings
from contextlib import redirect_stdout
from typing import Any

import cvxpy as cp
import numpy as np

from oasis_opt import InputError, Run, Scenario
from oasis_opt.arrays import Floats
from oasis_opt.criteria.formula import psd_root
from oasis_opt.evaluation.cone import cone_program, linear_rows
from oasis_opt.solving.region.highs import nearest_weights
from oasis_solvers.relaxation.cutting_planes import by_cutting_planes, interior_start

_NEW_VECTORS = 3  # The subspace gains this many eigenvectors in a round,
_DUAL_VECTORS = 8  # keeps this many from the dual's range,
_MOST_VECTORS = 24  # and holds no more than this in all.
_SCS_INTERRUPTED = -5


class _Best:
    """The best weights so far. A cone solver's answer is only nearly feasible, so it is projected first."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.weights = run.best
        self.value = -1.0
        self.offer(interior_start(run))

    def offer(self, answer: Floats) -> Floats:
        weights = nearest_weights(self._run.instance.constraints.region, answer)
        if weights is None:
            return self.weights
        value = self._run.evaluate(weights).value
        if value > self.value:
            self.weights, self.value = weights, value
            self._run.relaxed(weights, value)
        return weights

    def is_close(self) -> bool:
        self._run.tighten()
        return bool(self._run.bound <= self.value * (1 + self._run.options["tolerance"]))


def solve_whole(run: Run) -> Floats:
    best = _Best(run)
    program = cone_program(run.instance)
    scaled = cp.Problem(
        cp.Maximize(program.problem.objective.expr / program.unit), program.problem.constraints
    )
    for accuracy in (1e-2, 1e-4):
        if _solve(run, scaled, accuracy * run.options["tolerance"]):
            lifts = program.lifts()
            if lifts and all(np.isfinite(z).all() for z in lifts):
                run.add_cut(lifts)
            best.offer(program.weights.value)
        if best.is_close():
            return best.weights
    if run.instance.composition:  # The answer may barely miss a level, and a loss gives no cut from its dual.
        weights, value = by_cutting_planes(run, run.options["tolerance"], report=True)
        if value > best.value:
            best.weights, best.value = weights, value
        if best.is_close():
            return best.weights
    run.warn("The cone solver stopped short of the tolerance; the bound holds, but is looser.")
    return best.weights


def solve_on_subspaces(run: Run) -> Floats:
    """Zᵀ I(w) Z ⪰ t XᵀX for a few lifted eigenvectors Z. Solve, keep the dual's range, add more, repeat."""
    instance = run.instance
    best = _Best(run)
    bases = run.eigenvectors(best.weights)
    recent = list(bases)
    for _ in range(run.options["rounds"]):
        if best.is_close():
            return best.weights
        w = cp.Variable(instance.size)
        t = cp.Variable(len(bases))
        cones = []
        for index, scenario in enumerate(instance.scenarios):
            bases[index], grams = _whitened(scenario, bases[index], best.weights)
            x = bases[index][scenario.interest]
            shape = grams.shape[1:]
            along = instance.criterion.matrices[index].T @ x if instance.criterion.matrices else x[:0]
            information = cp.reshape(
                grams.reshape(len(grams), -1).T @ cp.hstack([w, np.ones(1)]), shape, order="C"
            )
            cones.append(information - t[index] * (run.bound * (x.T @ x - along.T @ along)) >> 0)
        combined = instance.combination.expression(cp, t, np.ones(len(bases)))
        program = cp.Problem(cp.Maximize(combined), [*cones, *linear_rows(instance.constraints.region, w)])
        gap = run.bound / best.value - 1 if best.value > 0 else 1.0
        if not _solve(run, program, float(np.clip(gap / 100, 1e-9, 1e-4))):
            break
        roots = [psd_root(np.atleast_2d(cone.dual_value)) for cone in cones]
        run.add_cut([basis @ root for basis, root in zip(bases, roots, strict=True)])
        # The answer is a corner, where lifts are wild; halfway to it they suit every candidate.
        between = best.offer((best.weights + w.value) / 2)
        for index, fresh in enumerate(run.eigenvectors(between)):
            lengths = np.linalg.norm(roots[index], axis=0)
            dual_range = bases[index] @ roots[index][:, lengths > 1e-2 * lengths[0]][:, :_DUAL_VECTORS]
            recent[index] = np.hstack([fresh[:, :_NEW_VECTORS], recent[index]])
            bases[index] = np.hstack([dual_range, recent[index]])[:, :_MOST_VECTORS]
    if not best.is_close():
        run.warn("The cone solver stopped short of the tolerance; the bound holds, but is looser.")
    return best.weights


def _whitened(scenario: Scenario, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A basis of z's span in which I is about the identity, and each owner's Zᵀ I_k Z, the prior's last."""
    image = scenario.jacobian @ z
    edges = np.searchsorted(scenario.owner, np.arange(len(weights)))
    parts = np.split(image, edges)
    grams = np.array([part.T @ part for part in [*parts[1:], parts[0]]])
    typical = np.tensordot(np.append(weights + 0.01 * weights.mean(), 1.0), grams, 1)
    lengths = np.sqrt(np.maximum(typical.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(typical / np.outer(lengths, lengths))
    keep = values > 1e-9 * values[-1]
    change = (
        vectors[:, keep] / np.sqrt(values[keep]) / lengths[:, None] if keep.any() else np.eye(len(values))
    )
    return z @ change, change.T @ grams @ change


def _solve(run: Run, program: Any, accuracy: float) -> bool:
    """Whether there is an answer. It need not be a good one."""
    run.checkpoint()
    name = run.options["solver"].upper()
    seconds = min(0.8 * run.time_left, 1e9)
    options = {
        "SCS": {"max_iters": max(run.options["max_iters"], 1), "eps": accuracy, "time_limit_secs": seconds},
        "CLARABEL": {"max_iter": max(run.options["max_iters"], 1), "time_limit": seconds},
    }.get(name, {})
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        try:
            data, chain, inverse = program.get_problem_data(name, solver_opts={})
        except cp.SolverError:
            raise InputError(
                f"CVXPY's solver {name} cannot solve semidefinite programs: use SCS or CLARABEL"
            ) from None
        try:
            answer = chain.solve_via_data(program, data, solver_opts=options)
            if name == "SCS" and answer["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt  # SCS catches Ctrl-C itself
            program.unpack_results(answer, chain, inverse)
        except (cp.SolverError, ValueError):
            return False
    found = [variable.value for variable in program.variables()] + [
        row.dual_value for row in program.constraints
    ]
    return all(part is not None and np.isfinite(part).all() for part in found)
