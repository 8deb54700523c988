"""Loop closures of a pose graph. The names in `__all__` are public, and load on first use.

In the order of the data:

    formats/       a g2o file becomes a `PoseGraph`, and a selection a thinned file
    poses/         that graph: its poses, its edges and their information
    information/   its scenarios, and the criteria on them
    estimation/    the poses that fit the edges, for validation and for drawing
    report/        baselines, explanations and the figure

`plugin` is the entry point, `building` makes the model, and `domain` hands the rest to the core.
"""

from typing import TYPE_CHECKING

from oasis_opt.toolkit import on_first_use

if TYPE_CHECKING:
    from oasis_problems.graph.building import read_g2o as read_g2o
    from oasis_problems.graph.information.criteria import connectivity as connectivity
    from oasis_problems.graph.information.criteria import position as position
    from oasis_problems.graph.information.criteria import trees as trees

_HOMES = {
    "connectivity": "information.criteria",
    "position": "information.criteria",
    "read_g2o": "building",
    "trees": "information.criteria",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
