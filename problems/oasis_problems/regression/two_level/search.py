"""What a problem on a large two-level grid gains: more candidates, a first design, and a wider bound."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import chain, count

import numpy as np
from threadpoolctl import threadpool_limits

from oasis_opt import Model, Problem, Scenario, Solution
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.precision import principal_axes, unit_columns
from oasis_problems.regression.two_level.bound import grid_bound
from oasis_problems.regression.two_level.exchange import Aim, Exchange
from oasis_problems.regression.two_level.grid import TwoLevelGrid, two_level_grid
from oasis_problems.regression.two_level.starts import constructions

GRID_BOUND = "grid_bound"  # the metric that says that a solution's bound holds for the whole grid
_MOST_RUNS = 512
_FEWEST_EXCHANGED = 4097  # points. On a smaller grid, the solvers' exchanges of whole points do as well.
# The search ends by a count of multiplications, so that its design does not depend on the machine.
_WORK = 3e9
_WORK_OF_ANY_STEP = 5e5
_WORK_OF_A_CONDITION = 5e5
_SMALLEST_ORTHOGONAL = 4  # sizes of orthogonal designs that a sample holds from the start


class GridSearch:
    """The designs of one model, each of which is searched for once."""

    def __init__(self, grid: TwoLevelGrid, experiment: Experiment, parts: tuple[Floats, Floats]) -> None:
        self._grid = grid
        self._experiment = experiment
        self._mixing, self._known = parts
        self._designs: dict[tuple[int, str], Ints | None] = {}

    def missing_points(self, model: Model, runs: int | None, criterion: str) -> Points | None:
        """Those of the design that are no candidates yet; with no count, of the first orthogonal designs."""
        designs = self._smallest_orthogonal if runs is None else [self._design(runs, criterion)]
        found = [codes for codes in designs if codes is not None]
        if not found:
            return None
        points = self._grid.points(np.unique(np.concatenate(found)))
        missing = np.flatnonzero(~np.isin(points.names, model.names))
        return points.take(missing) if len(missing) else None

    def start(self, problem: Problem) -> list[int] | None:
        """The design as candidates, if they hold it and it meets the problem's constraints."""
        instance = problem.compile()
        if not instance.count or (codes := self._design(instance.count, instance.criterion.name)) is None:
            return None
        picks = self._picks(problem.model, codes)
        return np.flatnonzero(picks).tolist() if instance.constraints.feasible(picks) else None

    def over_whole_grid(self, problem: Problem, solution: Solution) -> Solution:
        """A solution from a sample, with its claims weakened until they hold for the whole grid."""
        experiment = self._experiment
        is_score = solution.solver == "evaluate"
        if not solution.value or not (is_score or solution.upper_bound):
            return solution
        if (bound := grid_bound(self._grid, problem.compile(), experiment.pool)) is None:
            return solution
        warnings = [warning for warning in solution.warnings if warning != experiment.sample_note]
        solution = replace(solution, warnings=warnings, metrics={**solution.metrics, GRID_BOUND: bound})
        return solution if is_score else self._bounded(problem, solution, bound)

    def _bounded(self, problem: Problem, solution: Solution, bound: float) -> Solution:
        value = solution.value or 0.0
        warnings = list(solution.warnings)
        if bound < (solution.upper_bound or 0.0) and (hinted := self._with_hint(problem, solution)):
            solution = replace(hinted, upper_bound=max(bound, value, solution.relaxed_value or 0.0))
        last = solution.top[-1].value if solution.top else value
        is_proved = bound <= last * (1 + solution.tolerance)
        if not is_proved:
            warnings.append(
                f"The runs were chosen among {len(problem.model):,} of the grid's {len(self._grid.source):,} "
                "points, so a better design may use others. The bound holds for the whole grid."
            )
        upper_bound = max(solution.upper_bound or 0.0, bound)
        metrics = dict(solution.metrics)
        if "log_det_bound" in metrics:
            metrics["log_det_bound"] = len(self._experiment.interest) * math.log(upper_bound)
        return replace(
            solution,
            status="feasible" if solution.status == "optimal" and not is_proved else solution.status,
            upper_bound=upper_bound,
            metrics=metrics,
            rest_bound=None if solution.rest_bound is None else max(solution.rest_bound, bound),
            history=[
                (at, value, None if own is None else max(own, bound)) for at, value, own in solution.history
            ],
            warnings=warnings,
        )

    def _with_hint(self, problem: Problem, solution: Solution) -> Solution | None:
        """The solution with the weights of an orthogonal design, at which the checker finds the same cut."""
        instance = problem.compile()
        certificate = solution.certificate
        if (
            not (self._smallest_orthogonal and certificate and instance.count)
            or instance.criterion.kind == "E"
        ):
            return None
        picks = self._picks(problem.model, self._smallest_orthogonal[0])
        points = np.vstack([picks * instance.count / picks.sum(), certificate.points])
        return replace(solution, certificate=replace(certificate, points=points))

    def _picks(self, model: Model, codes: Ints) -> Floats:
        return np.isin(model.names, self._grid.points(codes).names).astype(np.float64)

    @cached_property
    def _smallest_orthogonal(self) -> list[Ints]:
        least = 4 * math.ceil(self._mixing.shape[1] / 4)
        designs = (self._orthogonal(least + 4 * step) for step in range(_SMALLEST_ORTHOGONAL))
        return [codes for codes in designs if codes is not None]

    def _design(self, runs: int, criterion: str) -> Ints | None:
        kind = {"A": "A", "E": "A", "I": "I"}.get(criterion.strip().upper(), "D")
        if (runs, kind) not in self._designs:
            with threadpool_limits(1):  # The matrices are so small that threads only wait for each other.
                self._designs[runs, kind] = self._searched(runs, kind)
        return self._designs[runs, kind]

    def _searched(self, runs: int, kind: str) -> Ints | None:
        grid = self._grid
        size = self._mixing.shape[1]
        if not max(size - len(self._known), 2) <= runs <= min(_MOST_RUNS, len(self._experiment.pool)):
            return None
        orthogonal = self._orthogonal(runs)
        if len(grid.source) < _FEWEST_EXCHANGED or (orthogonal is not None and not len(self._known)):
            return orthogonal
        if (aim := self._aim(kind)) is None:
            return None
        rng = self._rng(runs)
        exchange = Exchange(grid, aim, rng)
        at_random = (rng.choice([-1.0, 1.0], (runs, grid.factor_count)) for _ in count())
        starts = chain(constructions(runs, grid.factor_count, grid.contrasts, rng), at_random)
        work = _WORK_OF_ANY_STEP + (runs + size) * len(grid.contrasts) ** 2
        steps_left = math.ceil(_WORK / (work if grid.where is None else work + _WORK_OF_A_CONDITION))
        found = []
        while steps_left > 0:
            found.append(exchange.improved(self._mended(next(starts), rng), steps_left))
            steps_left -= found[-1].steps
        return max(found, key=lambda each: each.score).codes

    def _orthogonal(self, runs: int) -> Ints | None:
        """A construction over which the model's contrasts are orthogonal, as they are over the grid."""
        grid = self._grid
        if runs > len(self._experiment.pool):
            return None
        rng = self._rng(runs)
        for signs in constructions(runs, grid.factor_count, grid.contrasts, rng):
            codes = self._mended(signs, rng)
            contrasts = grid.contrasts_at(grid.signs(codes))
            if np.array_equal(contrasts.T @ contrasts, runs * np.eye(len(grid.contrasts))):
                return codes
        return None

    def _rng(self, runs: int) -> np.random.Generator:
        return np.random.default_rng([self._experiment.seed, 3, runs])

    def _mended(self, signs: Floats, rng: np.random.Generator) -> Ints:
        """The codes of the runs. Points of the pool replace those that are repeats, or are not allowed."""
        codes = np.asarray((signs > 0) @ self._grid.bits)
        is_first = np.isin(np.arange(len(codes)), np.unique(codes, return_index=True)[1])
        faulty = ~(is_first & self._grid.allows(codes))
        if faulty.any():
            pool = self._experiment.pool
            drawn = self._grid.codes(pool.take(rng.choice(len(pool), len(codes), replace=False)))
            codes[faulty] = drawn[~np.isin(drawn, codes[~faulty])][: faulty.sum()]
        return codes

    def _aim(self, kind: str) -> Aim | None:
        """The criterion in a basis in which one run at random has the information I. A stands in for E."""
        columns, lengths = unit_columns(self._mixing)
        values, axes = principal_axes(columns)
        if len(values) < len(lengths):
            return None
        basis = axes / values / lengths[:, None]
        known = self._known @ basis
        of_interest = basis[self._experiment.interest]
        weights = {"D": None, "A": of_interest.T @ of_interest, "I": np.eye(len(values))}[kind]
        return Aim(self._mixing @ basis, known.T @ known, weights)


def grid_search(scenario: Scenario, experiment: Experiment) -> GridSearch | None:
    """The search of the model's grid, if its points are a large two-level one."""
    if (grid := two_level_grid(experiment)) is None:
        return None
    parts = grid.in_contrasts(scenario, experiment.pool)
    return None if parts is None else GridSearch(grid, experiment, parts)
