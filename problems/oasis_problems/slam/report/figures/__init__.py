"""Pictures of rigs and of the paths that they localise on. A figure's label is its caption.

solution    which figures a solution gets
drawing     the rig with its coordinates
rig         the body and the fields of view
path        a scenario from above, with error ellipses
limits      the error budget, and the weakest direction of a lidar
picks       how often a study's solvers chose each candidate
"""

from oasis_problems.slam.report.figures.picks import pick_figures
from oasis_problems.slam.report.figures.solution import solution_figures

__all__ = ["pick_figures", "solution_figures"]
