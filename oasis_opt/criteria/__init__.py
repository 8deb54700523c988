"""The mathematics of each kind of criterion, one module each. Internal.

A module of this package lists its kinds in a dictionary named `KINDS`, and is found by itself. So a new
criterion is a new file here, with a subclass of `Formula`. Its twin in `checker/values/criteria.py` is a
`Measure`, entered in `MEASURES`. The compiled tree has closed forms of its own, and leaves any criterion
that it does not know to the search over cuts.
"""

import pkgutil
from functools import cache
from importlib import import_module

from oasis_opt.criteria.formula import Formula
from oasis_opt.standard.criterion import Criterion


@cache
def kinds() -> dict[str, type[Formula]]:
    """The formula of each kind of criterion, by the kind's name."""
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    found = [item for module in modules for item in getattr(module, "KINDS", {}).items()]
    return dict(sorted(found, key=lambda item: (item[1].place_in_lists, item[0])))


def formula_of(criterion: Criterion, scenario: int, n: int) -> Formula:
    """The criterion as it applies to the scenario of that index, which has n variables of interest."""
    matrix = criterion.matrices[scenario] if criterion.matrices else None
    formula = kinds()[criterion.kind](
        n, matrix, criterion.constants[scenario] if criterion.constants else 1.0
    )
    formula.block = criterion.block
    return formula
