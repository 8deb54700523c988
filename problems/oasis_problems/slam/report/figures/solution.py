"""The figures of one solution: the rig, the rig beside the baselines, and the paths."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from oasis_opt import Problem, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, label, legend, panels, plain
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.report import length, number
from oasis_problems.slam.analysis.covariances import MOST_POSES, position_covariances
from oasis_problems.slam.analysis.weak_directions import has_lidar
from oasis_problems.slam.information.scenario import one_rig_scenario
from oasis_problems.slam.report.figures.drawing import side_view, top_view
from oasis_problems.slam.report.figures.limits import budget_bar, weakest_direction
from oasis_problems.slam.report.figures.path import draw_path
from oasis_problems.slam.report.figures.plan import plan_figures
from oasis_problems.slam.report.figures.rig import draw_rig
from oasis_problems.slam.scene.rig_model import RigModel

_MOST_SCENES = 4
_MOST_RIGS = 8


def solution_figures(rig_model: RigModel, problem: Problem, solution: Solution) -> dict[str, Figure]:
    if not solution.selected:
        return {}
    figures = {}
    if mounted := rig_model.on_board(solution.selected):
        figures = {"rig": top_view(rig_model, mounted), "side": side_view(rig_model, mounted)}
    figures |= _paths(rig_model, problem, solution)
    figures |= plan_figures(rig_model, problem, solution)
    if budget := solution.metrics.get("error_budget"):
        figures["budget"] = budget_bar(budget)
    if has_lidar(rig := rig_model.of(np.unique(solution.selected))):
        figures["weakest"] = weakest_direction(rig)
    rigs = [(name, problem.evaluate(picks)) for name, picks in problem.baselines().items()]
    return (
        figures | {"rigs": _beside(rig_model, [("chosen", solution), *rigs][:_MOST_RIGS])}
        if rigs
        else figures
    )


def _beside(rig_model: RigModel, rigs: list[tuple[str, Solution]]) -> Figure:
    figure, axes = panels(len(rigs), (2.6, 3.0), across=2)
    for ax, (name, rig) in zip(axes, rigs, strict=True):
        draw_rig(ax, rig_model, rig_model.on_board(rig.selected))
        error = rig.metrics.get("position_rmse_m")
        words = f"{rig.criterion} = {number(rig.value, 3)}, " + (
            f"RMSE {length(error)}" if error else "blind"
        )
        if rig.status == "infeasible":
            words += "\nbreaks a constraint"
        ax.set_title(plain(name, 26), fontsize=11, fontweight="bold", color=INK)
        ax.set_xlabel(words, fontsize=10, color=INK)
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
    figure.set_label("The rig beside the baselines, with each one's value and predicted position error.")
    return figure


def _paths(rig_model: RigModel, problem: Problem, solution: Solution) -> dict[str, Figure]:
    model = problem.model
    weights = counts_of(solution.selected, len(model))
    each = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")] * len(
        rig_model.scenes
    )
    worst = sorted(
        np.argsort([-np.inf if rmse is None else -rmse for rmse in each], kind="stable")[:_MOST_SCENES]
    )
    chosen = np.flatnonzero(weights)
    rig = rig_model.of(chosen)
    covariances = {
        s: position_covariances(
            rig.scenes[s], one_rig_scenario(rig.scenes[s], rig.candidates), weights[chosen]
        )
        if each[s]
        else None
        for s in worst
    }
    figure, axes = panels(len(worst), (4.9, 4.8) if len(worst) == 1 else (2.95, 3.15), across=2)
    for ax, s in zip(axes, worst, strict=True):
        draw_path(
            ax,
            rig_model.scenes[s],
            weights,
            covariances[s],
            rig_model.stations(solution.selected),
        )
    legend(figure, axes)
    known = {s: own for s, own in covariances.items() if own is not None}
    which = f" These are the {len(worst)} worst of {len(each)} scenarios." if len(worst) < len(each) else ""
    missing = f" There are no ellipses where the rig is blind, or past {MOST_POSES} poses."
    figure.set_label(
        f"The path from above, with the predicted error of each position.{which}"
        + missing * (len(known) < len(worst))
    )
    return {"path": figure} | ({"drift": _drift(rig_model, known, which)} if known else {})


def _drift(rig_model: RigModel, covariances: Mapping[int, Floats], remark: str) -> Figure:
    figure, (ax,) = panels(1, (4.9, 3.6))
    for colour, (s, own) in zip(COLOURS, covariances.items(), strict=False):
        error = np.sqrt(np.maximum(np.trace(own, axis1=1, axis2=2), 0))
        ax.plot(error, color=colour, lw=1.6, label=" " + plain(rig_model.scenes[s].name[-36:]))
    label(ax, "Predicted position error", "keyframe", "RMS error (m)")
    ax.set_ylim(bottom=0)
    if len(rig_model.scenes) > 1:
        legend(figure, [ax])
    figure.set_label(f"The error along the path.{remark}")
    return figure
