"""The figures of one solution: the rig, the rig beside the baselines, and the paths."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from oasis_opt.language.problem import Problem
from oasis_opt.reports.style import COLOURS, INK, label, legend, panels, plain
from oasis_opt.reports.wording import length, number
from oasis_opt.standard.solution import Solution, counts_of
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.figures.path import MOST_POSES, draw_path, position_covariances
from oasis_problems.slam.figures.rig import draw_rig

_MOST_SCENES, _MOST_RIGS = 5, 8


def solution_figures(domain: SlamDomain, problem: Problem, solution: Solution) -> dict[str, Figure]:
    if not solution.selected:
        return {}
    figures = {"rig": _rig(domain, solution), "path": _paths(domain, problem, solution)}
    rigs = [(name, problem.evaluate(rig)) for name, rig in problem.baselines().items()]
    return (
        figures | {"rigs": _beside(domain, [("chosen", solution), *rigs][:_MOST_RIGS])} if rigs else figures
    )


def _rig(domain: SlamDomain, solution: Solution) -> Figure:
    figure, (ax,) = panels(1, (7.0, 4.8))
    draw_rig(ax, domain, solution.selected)
    label(ax, "The rig from above", "y, to the left (m)", "x, forward (m)")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda across, _: f"{round(-across, 9) + 0:g}"))
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize=9.5)
    figure.set_label(
        f"The chosen {domain.noun}s and their fields of view, not to range. Hollow dots are other mounts, "
        "and the arrow points forward."
    )
    return figure


def _beside(domain: SlamDomain, rigs: list[tuple[str, Solution]]) -> Figure:
    figure, axes = panels(len(rigs), (2.9 if len(rigs) < 4 else 2.6, 3.3))
    for ax, (name, rig) in zip(axes, rigs, strict=True):
        draw_rig(ax, domain, rig.selected, named=False)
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


def _paths(domain: SlamDomain, problem: Problem, solution: Solution) -> Figure:
    model = problem.model
    weights = counts_of(solution.selected, len(model))
    each = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")] * len(
        domain.scenes
    )
    worst = sorted(
        np.argsort([-np.inf if rmse is None else -rmse for rmse in each], kind="stable")[:_MOST_SCENES]
    )
    figure, axes = panels(len(worst) + 1, (4.9, 4.4) if len(worst) == 1 else (3.5, 3.4), across=3)
    for ax, s in zip(axes, worst, strict=False):
        scene = domain.scenes[s]
        covariances = position_covariances(scene, model.scenarios[s], weights) if each[s] else None
        draw_path(ax, scene, weights, covariances)
        if covariances is not None:
            error = np.sqrt(np.maximum(np.trace(covariances, axis1=1, axis2=2), 0))
            colour = COLOURS[1 if len(worst) == 1 else axes.index(ax)]
            axes[-1].plot(error, color=colour, lw=1.6, label=" " + plain(scene.name[-24:]))
    label(axes[-1], "Predicted position error", "pose", "RMS error (m)")
    axes[-1].set_ylim(bottom=0)
    if not axes[-1].lines:
        axes[-1].set_visible(False)
    elif len(worst) > 1:
        axes[-1].legend(frameon=False, fontsize=8)
    legend(figure, axes[:-1])
    which = f" These are the {len(worst)} worst of {len(each)} scenarios." * (len(worst) < len(each))
    missing = len(axes[-1].lines) < len(worst)
    which += f" There are no ellipses where the rig is blind, or past {MOST_POSES} poses." * missing
    figure.set_label(f"The path from above, with the Cramér-Rao bound on each position.{which}")
    return figure
