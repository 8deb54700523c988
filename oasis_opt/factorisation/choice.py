"""Which factorisation a scenario gets: the one whose evaluations are predicted to be quicker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from oasis_opt import deadline, limits
from oasis_opt.arrays import Sparse
from oasis_opt.factorisation.envelope.envelope_factor import EnvelopeFactor
from oasis_opt.factorisation.envelope.layout import END, FIRST, HIGH, LOW, Layout, lay_out
from oasis_opt.factorisation.factor import Factor
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.factorisation.supernodal.groups import Groups
from oasis_opt.factorisation.supernodal.supernodal_factor import Plan, SupernodalFactor
from oasis_opt.kernels.vectors import LANES
from oasis_opt.standard.scenario import Scenario

# Seconds on a recent processor:
_TILE = 6e-11  # For a multiplication in a tile.
_BLOCK = 3e-10  # For a multiplication in a nuisance block.
_SOLVE = 5e-10  # For an entry of the factor, in a solve.
_IMAGE = 1e-9  # For an entry of the Jacobian, in a pass over it.
_SET_UP = 4e-8  # For an entry of the Jacobian, in the set-up.
_ANALYSIS = 1e-5  # For a variable, in the set-up.
_SOLVES_FOR_E = 12
_INVERSE = 2.0  # An evaluation by the selected inverse costs this many evaluations of E.
_DERIVATIVE = 5.0  # The same for one by its derivative.
_QUICK_ENOUGH = 5e-4  # An envelope this quick is not worth a second analysis,
_SMALL = 600  # and neither is one of so few variables of interest, unless it has a large nuisance block.


@dataclass(frozen=True, eq=False)
class Choice:
    """The predicted seconds for the set-up and for one evaluation, and the function that does the set-up."""

    set_up_seconds: float
    seconds: float
    build: Callable[[], Factor]


def choose_factor(
    scenario: Scenario,
    candidates: int,
    *,
    K: Sparse | None = None,
    whole_inverse: bool = False,
    reused: bool = True,
    checkpoint: Callable[[], None] = deadline.check,
) -> Choice:
    """The criterion will solve for this `K`, or needs the `whole_inverse`, or else only eigenvectors.

    `reused` says that many weights will be factored, so that a slower set-up pays.
    """
    entries = scenario.jacobian.nnz
    deadline.check(seconds_ahead=_ANALYSIS * scenario.jacobian.shape[1] + _SET_UP * entries)
    rows = OwnedRows(scenario, candidates)
    groups = cache(partial(Groups.of, rows, scenario.interest))
    layout = lay_out(scenario, rows.csr, lambda: groups().narrow_order(scenario.interest))
    n = len(scenario.interest)
    passes = -(-(min(K.shape) if K is not None else n if whole_inverse else 1) // LANES)
    solves = passes if K is not None or whole_inverse else _SOLVES_FOR_E
    by_envelope = _factor_seconds(layout) + _SOLVE * layout.size * solves
    checkpoint()

    def envelope() -> Factor:
        limits.FACTOR_ENTRIES.check(layout.size, scenario.name)
        return EnvelopeFactor(rows, scenario.interest, layout, reused)

    # Where Z is held whole, the envelope needs only one pass over the Jacobian for all its columns.
    images = _IMAGE * entries * (min(passes, 4) if n <= _SMALL else passes)
    choice = Choice(_SET_UP * entries, by_envelope + images, envelope)
    largest_block = int((layout.blocks[:, END] - layout.blocks[:, FIRST]).max(initial=0))
    if _is_settled(by_envelope, n, largest_block):
        return choice
    plan = Plan.of(groups(), checkpoint)
    once = float(plan.symbolic.node_seconds.sum())
    if K is None or plan.uses_selected_inverse(K, scenario.interest):
        seconds = (
            once * (_DERIVATIVE if K is not None else _INVERSE if whole_inverse else 1) + 2 * _IMAGE * entries
        )
    else:
        seconds = once + passes * (_SOLVE * plan.symbolic.size + _IMAGE * entries)

    def supernodal() -> Factor:
        limits.FACTOR_ENTRIES.check(plan.symbolic.size, scenario.name)
        return SupernodalFactor(rows, scenario.interest, plan, checkpoint)

    return _quicker(choice, Choice(_SET_UP * entries, seconds, supernodal))


def envelope_factor(scenario: Scenario) -> EnvelopeFactor:
    """For a scenario without candidates whose S is wanted as a dense matrix."""
    rows = OwnedRows(scenario, 0)
    layout = lay_out(
        scenario, rows.csr, lambda: Groups.of(rows, scenario.interest).narrow_order(scenario.interest)
    )
    limits.FACTOR_ENTRIES.check(layout.size, scenario.name)
    return EnvelopeFactor(rows, scenario.interest, layout, reused=False)


def _is_settled(envelope_seconds: float, n: int, largest_block: int) -> bool:
    return envelope_seconds < _QUICK_ENOUGH or (n <= _SMALL and largest_block <= 2 * LANES)


def _quicker(envelope: Choice, supernodal: Choice) -> Choice:
    """The envelope has the benefit of the doubt, since it skips the tiles that a selection leaves empty."""
    return supernodal if supernodal.seconds < 0.7 * envelope.seconds else envelope


def _factor_seconds(layout: Layout) -> float:
    band = (layout.reach - LANES * np.arange(len(layout.reach))).astype(np.float64)
    sizes = (layout.blocks[:, END] - layout.blocks[:, FIRST]).astype(np.float64)
    spans = (layout.blocks[:, HIGH] - layout.blocks[:, LOW]).astype(np.float64)
    return float(
        _TILE * (LANES * band @ band + sizes @ spans**2) / 2 + _BLOCK * sizes**2 @ (sizes + spans / 4)
    )
