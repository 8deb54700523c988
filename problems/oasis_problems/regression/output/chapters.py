"""The body of a design's report: its runs, their power and their aliases."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import InputError, Problem, Solution
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.files import csv_text
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.report import NONE, Chapter, Table
from oasis_problems.regression.diagnostics.aliases import MOST_TERMS, Aliases, aliases_of
from oasis_problems.regression.diagnostics.equivalence import design_weights
from oasis_problems.regression.diagnostics.power import Power, power_of
from oasis_problems.regression.experiment import Experiment, experiment_of
from oasis_problems.regression.output.sheet import BYTE_ORDER_MARK, sheet_table
from oasis_problems.regression.output.summary import summary_lines
from oasis_problems.regression.response.block_effects import RandomEffects

_WIDEST_MATRIX = 10  # columns. A wider one is listed by its largest entries.
_LISTED_ALIASES = 6


def chapters(problem: Problem, solution: Solution) -> Iterator[Chapter]:
    if not solution.selected:
        return
    model = problem.model
    experiment = experiment_of(model)
    note = " ".join(f"{line.removesuffix('.')}." for line in summary_lines(problem, solution))
    yield Chapter(
        "", [sheet_table(model, solution, note)], ["design", "sensitivity", "correlations", "prediction"]
    )
    if experiment.effect_sizes:
        found = power_of(model, experiment, counts_of(solution.selected, len(model)))
        yield Chapter("Power", [_power_table(experiment, found)])
    if aliases := shown_aliases(problem, solution):
        yield Chapter("Aliases", [_alias_table(aliases)], ["aliases"])


def shown_aliases(problem: Problem, solution: Solution) -> Aliases | None:
    """None where the design has no alias matrix, or the model lacks no term of the next order."""
    try:
        aliases = aliases_of(problem.model, design_weights(problem, solution))
    except InputError:
        return None
    return aliases if aliases.omitted else None


def alias_csv(aliases: Aliases) -> str:
    entries = ([float(f"{entry:.10g}") for entry in row] for row in aliases.matrix)
    rows = ([name, *row] for name, row in zip(aliases.estimated, entries, strict=True))
    return BYTE_ORDER_MARK + csv_text(["estimate", *aliases.omitted], rows)


def _alias_table(aliases: Aliases) -> Table:
    note = (
        "If the truth has a term that the model lacks, each estimate is biased by its entry here times that "
        "term's coefficient. At 0 the estimate is safe from the term. At 1 or -1 it takes the whole term "
        "for its own."
    )
    if aliases.columns_are_coded:
        which = "these terms and in the estimates" if aliases.rows_are_coded else "these terms"
        note += f" In {which}, the factors are coded from -1 to 1."
    if not aliases.is_complete:
        note += f" Only the first {MOST_TERMS:,} terms, from the lowest degree up, were looked at."
    named = zip(aliases.estimated, aliases.matrix, strict=True)
    if len(aliases.omitted) <= _WIDEST_MATRIX:
        rows = [[name, *(f"{entry:.3g}" for entry in row)] for name, row in named]
        numeric = [False, *(True for _ in aliases.omitted)]
        return Table("The alias matrix", ["estimate", *aliases.omitted], rows, numeric, note)
    rows = []
    for name, row in named:
        largest_first = np.argsort(-np.abs(row).round(9), kind="stable")
        entries = [f"{row[j]:.3g} × {aliases.omitted[j]}" for j in largest_first if row[j]]
        rows.append([name, listing(entries, _LISTED_ALIASES) or "none"])
    note += " The whole matrix is in aliases.csv."
    return Table("The alias matrix", ["estimate", "its largest entries"], rows, [False, False], note)


def _power_table(experiment: Experiment, found: Power) -> Table:
    rows = [
        [
            name,
            f"{size:g}",
            f"{error:.4g}" if np.isfinite(error) else "not estimable",
            NONE if np.isnan(chance) else f"{chance:.1%}",
        ]
        for name, size, error, chance in zip(
            found.names, found.sizes, found.errors, found.chances, strict=True
        )
    ]
    header = ["coefficient", "effect size", "standard error", "power"]
    return Table(
        "The power for each effect", header, rows, [False, True, True, True], _power_note(experiment, found)
    )


def _power_note(experiment: Experiment, found: Power) -> str:
    if found.freedom == 0:
        return "The runs leave no degree of freedom for the error, so nothing can be tested. Add runs."
    test = (
        "z test"
        if found.freedom is None
        else f"t test with {counted(round(found.freedom), 'degree')} of freedom"
    )
    note = (
        f"The chance that a two-sided {test}, at the level {experiment.alpha:g}, finds a "
        f"coefficient that truly "
        "has this size. Sizes are in the coefficients' own units."
    )
    if not experiment.response.is_linear or experiment.response.family.name != "normal":
        note += (
            " This is Wald's approximation, with the standard errors at the guess: it holds for many runs."
        )
    if any(isinstance(effects, RandomEffects) for effects in experiment.effects):
        note += (
            " It takes block_variance as known. An effect that is constant within blocks has less power if "
            "that is estimated."
        )
    if experiment.prior_height:
        note += " The test does not use the prior."
    return note
