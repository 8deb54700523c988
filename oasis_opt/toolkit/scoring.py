"""Values and information matrices of given selections, for metrics and figures."""

from oasis_opt.evaluation.scores import (
    certified_cuts,
    combined_value,
    information,
    owner_shares,
    scenario_values,
    selection_values,
)

__all__ = [
    "certified_cuts",
    "combined_value",
    "information",
    "owner_shares",
    "scenario_values",
    "selection_values",
]
