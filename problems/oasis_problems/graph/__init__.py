"""Loop closures of a pose graph. The names in `__all__` are public, and load on first use."""

from typing import TYPE_CHECKING

from oasis_opt.lazy import on_first_use

if TYPE_CHECKING:
    from oasis_problems.graph.building import read_g2o as read_g2o
    from oasis_problems.graph.criteria import connectivity as connectivity
    from oasis_problems.graph.criteria import position as position
    from oasis_problems.graph.criteria import trees as trees

_HOMES = {"connectivity": "criteria", "position": "criteria", "read_g2o": "building", "trees": "criteria"}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
