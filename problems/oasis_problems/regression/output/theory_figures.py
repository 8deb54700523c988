"""Pictures for teaching: confidence ellipses, and cuts that close in on an optimum. They take any model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from oasis_opt import Evaluator, InputError, Model, Problem, Solution
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, MUTED, label, legend, panels, plain
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.scoring import information

_CHI_SQUARED_95 = -2 * np.log(0.05)  # with two degrees of freedom


def plot_ellipses(model: Model, designs: Mapping[str, Solution], pair: tuple[int, int] = (0, 1)) -> Figure:
    """Each design's 95% confidence ellipse for two variables of interest, in the first scenario.

    Args:
        model: The model of the designs.
        designs: Solutions by their labels. One that has weights is drawn for them, and any other for its
            selection.
        pair: The places of the two among the variables of interest.
    """
    scenario = model.scenarios[0]
    size = len(scenario.interest)
    if len(set(pair)) != 2 or not all(0 <= j < size for j in pair):
        raise InputError(f"an ellipse needs two variables of interest, of the model's {size}, not {pair}")
    figure, (ax,) = panels(1, (5.4, 4.4))
    angles = np.linspace(0, 2 * np.pi, 241)
    for number, (name, solution) in enumerate(designs.items()):
        if not (solution.value if solution.weights is None else solution.relaxed_value):
            raise InputError(f"design {name!r} has value 0, so its confidence region has no end")
        weights = np.array(solution.weights or counts_of(solution.selected, len(model)))
        try:
            root = np.linalg.cholesky(np.linalg.inv(information(scenario, weights))[np.ix_(pair, pair)])
        except np.linalg.LinAlgError:
            raise InputError(f"design {name!r} is singular, so its confidence region has no end") from None
        outline = np.sqrt(_CHI_SQUARED_95) * root @ [np.cos(angles), np.sin(angles)]
        ax.plot(*outline, color=COLOURS[number % len(COLOURS)], linewidth=1.8, label=plain(name))
    ax.plot(0, 0, "+", color=INK)
    ax.set_aspect("equal", adjustable="datalim")
    experiment = getattr(model.domain, "experiment", None)
    names = experiment.interest_names if experiment else [f"variable {j}" for j in range(size)]
    label(ax, "95% confidence ellipses", f"error in {names[pair[0]]}", f"error in {names[pair[1]]}")
    legend(figure, [ax])
    return figure


def plot_cuts(problem: Problem, cuts: int = 4, start: float = 0.15) -> Figure:
    """Cutting planes that close in on the optimum, with a panel for each new cut.

    Args:
        problem: One of two candidates and a count. Other constraints are not drawn.
        cuts: How many, from 1 to 12.
        start: The second candidate's share at the first cut. Each later one is taken where the cuts so far
            peak.
    """
    instance = problem.compile()
    if instance.size != 2 or not instance.count:
        raise InputError("the picture of cuts needs two candidates and a count, such as s.count() == 1")
    if not (1 <= cuts <= 12 and 0 < start < 1):
        raise InputError("the picture takes 1 to 12 cuts, and a start between 0 and 1")
    evaluator = Evaluator(instance)
    shares = np.linspace(0, 1, 101)  # More would keep a first run waiting for the compiler.
    weights = instance.count * np.column_stack([1 - shares, shares])
    curve = np.array([evaluator.evaluate(point).value for point in weights])
    figure, axes = panels(cuts, (3.3, 2.8), across=2 if cuts == 4 else 3, shared=True)
    lines: list[Floats] = []
    taken = [int(np.clip(round(100 * start), 1, 99))]
    for ax in axes:
        cut = evaluator.evaluate(weights[taken[-1]]).cuts[0]
        lines.append(weights @ cut[:-1] + cut[-1])
        roof = np.min(lines, axis=0)
        best = curve[taken].max()
        ax.plot(shares, np.transpose(lines), color=MUTED, linewidth=0.6)
        ax.fill_between(shares, curve, roof, color=COLOURS[1], alpha=0.12, linewidth=0)
        ax.plot(shares, curve, color=COLOURS[0], linewidth=2, label="value")
        ax.plot(shares, roof, color=COLOURS[1], linewidth=1.4, label="lowest cut")
        ax.plot(shares[taken], curve[taken], "o", color=INK, markersize=4, label="evaluated")
        ax.plot(shares[roof.argmax()], roof.max(), "v", color=COLOURS[1], label="upper bound")
        ax.set_ylim(0, 1.06 * min(lines[0].max(), 2.5 * curve.max()) or 1.0)
        gap = f"gap {max(roof.max() / best - 1, 0):.1%}" if best else "value 0"
        count = counted(len(lines), "cut")
        criterion = f"{instance.criterion.name} value" if ax.get_subplotspec().is_first_col() else ""  # type: ignore[union-attr]
        label(ax, f"{count}: {gap}", f"share of {instance.names[1]}", criterion)
        # At an end one candidate is alone, which is often singular, and a cut there says little.
        taken.append(int(np.clip(roof.argmax(), 10, 90)) if not curve[roof.argmax()] else int(roof.argmax()))
    legend(figure, axes)
    return figure
