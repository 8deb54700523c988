"""Pictures of rigs and of the paths that they localise on. A figure's label is its caption."""

from oasis_problems.slam.figures.picks import pick_figures
from oasis_problems.slam.figures.solution import solution_figures

__all__ = ["pick_figures", "solution_figures"]
