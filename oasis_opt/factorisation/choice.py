"""Which factorisation a scenario gets."""

from oasis_opt import limits
from oasis_opt.factorisation.envelope.envelope_factor import EnvelopeFactor
from oasis_opt.factorisation.envelope.layout import lay_out
from oasis_opt.factorisation.factor import Factor
from oasis_opt.factorisation.images import OwnedRows
from oasis_opt.standard.scenario import Scenario


def factor_for(scenario: Scenario, candidates: int, reused: bool = True) -> Factor:
    """`reused` says that many weights will be factored, so that a slower set-up pays."""
    return envelope_factor(scenario, candidates, reused)


def envelope_factor(scenario: Scenario, candidates: int, reused: bool = True) -> EnvelopeFactor:
    layout = lay_out(scenario)
    limits.FACTOR_ENTRIES.check(layout.size, scenario.name)
    return EnvelopeFactor(OwnedRows(scenario, candidates), scenario.interest, layout, reused)
