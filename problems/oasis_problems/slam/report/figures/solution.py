"""The figures of one solution: the rig, the rig beside the baselines, and the paths."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from oasis_opt.arrays import Floats
from oasis_opt.language.problem import Problem
from oasis_opt.reports.style import COLOURS, INK, label, legend, panels, plain
from oasis_opt.reports.wording import length, number
from oasis_opt.standard.solution import Solution, counts_of
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.figures.drawing import side_view, top_view
from oasis_problems.slam.figures.path import MOST_POSES, draw_path, position_covariances
from oasis_problems.slam.figures.rig import draw_rig

_MOST_SCENES, _MOST_RIGS = 4, 8


def solution_figures(domain: SlamDomain, problem: Problem, solution: Solution) -> dict[str, Figure]:
    if not solution.selected:
        return {}
    figures = {"rig": top_view(domain, solution.selected), "side": side_view(domain, solution.selected)}
    figures |= _paths(domain, problem, solution)
    rigs = [(name, problem.evaluate(rig)) for name, rig in problem.baselines().items()]
    return (
        figures | {"rigs": _beside(domain, [("chosen", solution), *rigs][:_MOST_RIGS])} if rigs else figures
    )


def _beside(domain: SlamDomain, rigs: list[tuple[str, Solution]]) -> Figure:
    figure, axes = panels(len(rigs), (2.6, 3.0), across=2)
    for ax, (name, rig) in zip(axes, rigs, strict=True):
        draw_rig(ax, domain, rig.selected)
        error = rig.metrics.get("position_rmse_m")
        words = f"{rig.criterion} = {number(rig.value, 3)}, " + (
            f"RMSE {length(error)}" if error else "blind"
        )
        words += "\nbreaks a constraint" * (rig.status == "infeasible")
        ax.set_title(plain(name, 26), fontsize=11, fontweight="bold", color=INK)
        ax.set_xlabel(words, fontsize=10, color=INK)
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
    figure.set_label("The rig beside the baselines, with each one's value and predicted position error.")
    return figure


def _paths(domain: SlamDomain, problem: Problem, solution: Solution) -> dict[str, Figure]:
    model = problem.model
    weights = counts_of(solution.selected, len(model))
    each = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")] * len(
        domain.scenes
    )
    worst = sorted(
        np.argsort([-np.inf if rmse is None else -rmse for rmse in each], kind="stable")[:_MOST_SCENES]
    )
    covariances = {
        s: position_covariances(domain.scenes[s], model.scenarios[s], weights) if each[s] else None
        for s in worst
    }
    figure, axes = panels(len(worst), (4.9, 4.8) if len(worst) == 1 else (2.95, 3.15), across=2)
    for ax, s in zip(axes, worst, strict=True):
        draw_path(ax, domain.scenes[s], weights, covariances[s])
    legend(figure, axes)
    known = {s: own for s, own in covariances.items() if own is not None}
    which = f" These are the {len(worst)} worst of {len(each)} scenarios." * (len(worst) < len(each))
    missing = f" There are no ellipses where the rig is blind, or past {MOST_POSES} poses."
    figure.set_label(
        f"The path from above, with the predicted error of each position.{which}"
        + missing * (len(known) < len(worst))
    )
    return {"path": figure} | ({"drift": _drift(domain, known, which)} if known else {})


def _drift(domain: SlamDomain, covariances: Mapping[int, Floats], remark: str) -> Figure:
    figure, (ax,) = panels(1, (4.9, 3.6))
    for colour, (s, own) in zip(COLOURS, covariances.items(), strict=False):
        error = np.sqrt(np.maximum(np.trace(own, axis1=1, axis2=2), 0))
        ax.plot(error, color=colour, lw=1.6, label=" " + plain(domain.scenes[s].name[-36:]))
    label(ax, "Predicted position error", "keyframe", "RMS error (m)")
    ax.set_ylim(bottom=0)
    if len(domain.scenes) > 1:
        legend(figure, [ax])
    figure.set_label(f"The error along the path.{remark}")
    return figure
