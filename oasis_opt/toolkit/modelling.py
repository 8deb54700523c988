"""The parts of a model and of a solution that a plugin builds or takes apart."""

from oasis_opt.evaluation.conditioning.rebase import collinearity, rebased
from oasis_opt.language.expressions import Constraint
from oasis_opt.language.fields.domain import FieldDomain
from oasis_opt.language.fields.field import Field
from oasis_opt.language.objectives import Objective, least_of_blocks
from oasis_opt.language.square_root import square_root
from oasis_opt.language.stated_constraints import CONSTRAINT_KEYS, constraint_request
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import PRIOR
from oasis_opt.standard.solution import Ranked, counts_of

__all__ = [
    "CONSTRAINT_KEYS",
    "PRIOR",
    "Constraint",
    "Criterion",
    "Field",
    "FieldDomain",
    "Objective",
    "Ranked",
    "collinearity",
    "constraint_request",
    "counts_of",
    "least_of_blocks",
    "rebased",
    "square_root",
]
