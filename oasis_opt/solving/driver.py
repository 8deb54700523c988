"""The way in: check what is asked, start the clock, and hand over to a session."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from oasis_opt import deadline
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.losses import LossResult
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.plugins import Solver, find_solver, solver_plugins
from oasis_opt.solving.blas_threads import OneBlasThread
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.cuts.scoring import Scored, Scorer, key_of
from oasis_opt.solving.record import Record
from oasis_opt.solving.session import Session
from oasis_opt.solving.settings import Settings, checked, refusal
from oasis_opt.solving.verdict import Outcome, only_scored, prior_share
from oasis_opt.standard.combination import Among
from oasis_opt.standard.composition import AfterLosing, Expression, Function, Level, nodes_of, reported_nodes
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import LevelValue, Solution, TermValue, counts_of


def solve(instance: Instance, solver: str | Solver, settings: Settings) -> Outcome:
    """The selection with the highest value."""
    with open_session(instance, solver, settings) as session:
        outcome = session.run(instance, Record(session.settings, session.clock))
        if outcome.solution.status == "time_limit" and not session.evaluations:
            return _without_a_search(instance, session) or outcome
        return replace(outcome, solution=replace(outcome.solution, certificate=session.certificate()))


def _without_a_search(instance: Instance, session: Session) -> Outcome | None:
    """The outcome of a run that had no time to set up: the better of its start and the baselines."""
    if session.first_selection is None:
        return None
    baselines = session.baselines(instance)
    # A baseline is a better guess than an arbitrary start, if there is time to score only one.
    if session.settings.start is not None or not baselines:
        baselines.insert(0, session.first_selection)
    first, *others = baselines
    scored = partial(score_on_own_rows, instance)
    outcomes = [scored(first)]
    if others:  # If the deadline stops this, the baselines are not shown either.
        deadline.extra(deadline.BASELINES, lambda: outcomes.extend(map(scored, others)))
    feasible = [outcome for outcome in outcomes if outcome.solution.status == "feasible"]
    if not feasible:
        return None
    best = max(feasible, key=lambda outcome: outcome.solution.value or 0.0)
    warning = (
        "There was no time to set up a search or a bound, so this is only a first selection. "
        "Raise the time limit."
    )
    solution = replace(
        best.solution,
        solver=session.name,
        status="time_limit",
        tolerance=session.settings.gap,
        evaluations=len(outcomes),
        seconds=session.clock.seconds,
        warnings=[warning, *best.solution.warnings],
        history=[(session.clock.seconds, best.solution.value, None)],
    )
    return replace(best, solution=solution)


def score_on_own_rows(instance: Instance, selection: Floats) -> Outcome:
    """As `score`, but the other candidates' rows are dropped first, which spares most of a large set-up."""
    # Terms hold scenarios of their own, and entropy needs a row for every candidate.
    if instance.composition or instance.criterion.kind == ENTROPY:
        return score(instance, selection)
    scenarios = []
    for scenario in instance.scenarios:
        used = np.flatnonzero(scenario.row_weights(selection))
        bias = None if scenario.bias is None else scenario.bias[used]
        scenarios.append(
            replace(scenario, jacobian=scenario.jacobian[used], owner=scenario.owner[used], bias=bias)
        )
    return score(replace(instance, scenarios=tuple(scenarios)), selection)


@contextmanager
def open_session(instance: Instance, solver: str | Solver, settings: Settings) -> Iterator[Session]:
    """A session whose clock runs and catches Ctrl-C, if the solver can take the instance."""
    name = solver if isinstance(solver, str) else solver.solve.__name__
    plugin = find_solver(solver) if isinstance(solver, str) else solver
    settings = checked(settings, name, plugin)
    if reason := refusal(plugin, instance, settings.options, settings.top):
        others = solver_plugins()[0].items()
        able = [key for key, other in others if not refusal(other, instance, other.options, settings.top)]
        raise InputError(f"solver {name!r} cannot solve this: {reason}. These can: {', '.join(able)}.")
    if plugin.prepare:
        plugin.prepare()
    with OneBlasThread() as blas, np.errstate(over="ignore", under="ignore"):
        blas.renew()
        clock = Clock(settings.time_limit, at_each_check=blas.renew)
        with clock.catching_interrupts():
            yield Session(name, plugin, settings, clock)


def score(instance: Instance, selection: Floats) -> Outcome:
    """The outcome that only scores `selection`, and has no bound."""
    clock = Clock(np.inf)
    scored, scenarios = _scored(instance, selection)
    solution = only_scored(instance, scored, clock.seconds)
    return Outcome(solution, selection, prior_share(instance, scored, scenarios))


def with_terms(instance: Instance, solution: Solution) -> Solution:
    """The solution with the value that its selection has in each term, and at each level."""
    if solution.value is None or (solution.status == "unobservable" and not solution.selected):
        return solution
    levels = list(instance.levels)
    if instance.cost and instance.cost.level is not None:
        levels.insert(0, Level(instance.stated.objective, instance.cost.level))
    if instance.composition is None:
        name, value = instance.criterion.name, solution.value
        reached = [LevelValue(name, level.value, value) for level in levels]
        return replace(solution, terms=[TermValue(name, value, solution.scenario_values)], levels=reached)

    # In the sum of all nodes, those that stand only inside an `after_losing` have parts of their own too.
    nodes = nodes_of(instance.stated.roots)
    whole = instance.about(Function("sum", tuple(nodes), (1.0,) * len(nodes)))
    results = _scored(whole, counts_of(solution.selected, instance.size))[0].results
    values, ways = np.array([result.value for result in results]), whole.layout.combinations

    def term(node: Expression) -> TermValue:
        way, value = ways[node], float(ways[node].value(values))
        if not isinstance(way, Among):
            return TermValue(node.name, value)
        result = results[way.parts.start]
        if isinstance(node, AfterLosing) and isinstance(result, LossResult):
            return TermValue(node.name, value, lost=node.labels[result.losses[0].group])
        return TermValue(node.name, value, values[way.parts].tolist())

    return replace(
        solution,
        terms=[term(node) for node in reported_nodes(instance.stated.roots)],
        levels=[LevelValue(each.expression.name, each.value, term(each.expression).value) for each in levels],
    )


def _scored(instance: Instance, selection: Floats) -> tuple[Scored, ScenarioSet]:
    weights = with_prior(selection)
    scorer = Scorer(instance, selection)
    scenarios = ScenarioSet(instance, threads=1, reused=False)
    results = scenarios.each(lambda one: one.evaluate(weights, cuts=False))
    return scorer.rechecked(scorer.scored(key_of(selection), results)), scenarios
