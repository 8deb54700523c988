"""What only a problem plugin knows about its models."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt.errors import InputError, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.arrays import Floats
    from oasis_opt.language.chapters import Chapter
    from oasis_opt.language.expressions import Constraint, Selection
    from oasis_opt.language.model import Model
    from oasis_opt.language.objectives import Objective
    from oasis_opt.language.problem import Problem
    from oasis_opt.language.request import Request
    from oasis_opt.standard.criterion import Criterion
    from oasis_opt.standard.scenario import Scenario
    from oasis_opt.standard.solution import Solution


class Domain:
    """What a problem plugin knows about its models. A plugin subclasses this and overrides what it offers.

    In every method, `model` is the model that has this domain, `problem` is a problem on it, and `solution`
    is an answer to that. `weights` has one number per candidate: for a selection, how often each is picked.

    Attributes:
        noun: What a person calls one candidate.
        best_known: Selections that somebody has published for this model. A study scores its solvers against
            them too.
        combine: How a criterion combines the scenarios, unless it is told.
    """

    noun = "candidate"
    best_known: Sequence[Sequence[int]] = ()
    combine = "mean"

    def joined(self, others: Sequence[Domain]) -> Domain:
        """The domain of a model that has this one's scenarios and then those of `others`."""
        return Domain()

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        """Criteria beyond E, A and D, by the name that `--criterion` takes."""
        return {}

    def attribute(self, word: str, totalled: bool) -> str:
        """The attribute that a flag means. It may fail with the reason why that has no total.

        Args:
            word: What the user wrote.
            totalled: Whether its total is asked for, as in a budget, and not its groups.
        """
        return word

    def constraints(self, selection: Selection, count: int | None) -> list[Constraint]:
        """Constraints on `selection` that the source's settings imply. A `Request` adds them.

        `count` is the request's number of picks, if it states one.
        """
        return []

    def advice(self, request: Request, problem: Problem, solution: Solution) -> list[str]:
        """Warnings where something that the user left to a default has decided the answer.

        Args:
            request: What the user stated.
            problem, solution: The problem that it made, and the answer.
        """
        return []

    def read_selection(self, model: Model, path: str) -> tuple[Model, list[int]]:
        """The selection in the user's file at `path`: a model, and the indices of candidates in it.

        That model is `model`, or one with further candidates after its own, where the file describes new
        ones.
        """
        from oasis_opt.files.tables.selection import read_selection

        return model, read_selection(path, model.names)

    def restated(self, criterion: Criterion) -> Criterion:
        """A `criterion` as the user wrote it, in terms of the scenarios' variables. It may refuse one."""
        if criterion.kind == "entropy":
            raise InputError(
                "entropy is about the covariance of readings: build the model with Model.from_covariance, or "
                "use the source `field`. For the information in a model's rows, use D."
            )
        return criterion

    def unknowns(self, scenario: Scenario) -> int:
        """How many rows the K of an L has in `scenario`, as the user writes it."""
        return len(scenario.interest)

    def model_for(self, model: Model, *, count: int | None, criterion: str) -> Model:
        """The model for a `Request`: the given one, or one with further candidates after its own.

        A pool that is a sample of a larger set may gain the candidates that suit the request.

        Args:
            model: The source's model.
            count: The number of picks, if the request states one.
            criterion: The request's criterion, as text.
        """
        return model

    def start(self, problem: Problem) -> list[int] | None:
        """A feasible selection for `problem` that theory suggests. Solvers that prove begin there."""
        return None

    def widened(self, problem: Problem, solution: Solution) -> Solution:
        """`solution` with claims that hold for all that the pool of `problem` was sampled from."""
        return solution

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        """The `scenarios` and `criterion` for solvers: these, or better-conditioned ones of equal values.

        Other scenarios than those given are taken to suit this criterion only, and a saved instance says so.
        """
        return scenarios, criterion

    def idle_picks(self, weights: Floats) -> list[int]:
        """The picks in `weights` that may add nothing. With a free count, idle ones are left out."""
        return []

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """A solution's metrics for `weights` in `model`, by key; None for one that is not finite."""
        return {}

    def brief_metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """The metrics of a baseline, `weights` in `model`. They may leave out what is slow to find."""
        return self.metrics(model, weights)

    def cautions(self, weights: Floats, metrics: Mapping[str, Any]) -> list[str]:
        """Warnings that follow from the `metrics` of `weights`, however the problem was stated."""
        return []

    def review(self, problem: Problem, solution: Solution) -> Solution:
        """`solution` of `problem`, with the metrics and warnings that are too slow for every solve.

        `oasis solve` asks for this once, for its answer. Studies and `Problem.solve` do not.
        """
        return solution

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        """Named selections of `model` to compare with, as indices. Those of a given size need `count`."""
        return {}

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        """Lines of plain text about `solution` of `problem`, which are printed below the chosen names."""
        return []

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        """What a selection of value 0 cannot see, and what would help.

        Args:
            model: The model that has this domain.
            scenario: The index of a scenario whose value is 0.
            weights: The selection.
            directions: Columns that span what is unseen, with one row per variable of interest.
        """
        moved = (abs(directions) > 1e-6 * abs(directions).max(axis=0)).any(axis=1).nonzero()[0]
        which = ", ".join(map(str, moved[:12])) + (", ..." if len(moved) > 12 else "")
        return (
            f"{counted(directions.shape[1], 'direction')} cannot be seen, among the variables of interest "
            f"{which}. More or other candidates would help, or a prior on them."
        )

    def explain_prior(self, share: float) -> str | None:
        """The warning for a value of which the prior gives a `share` above half, or None if normal."""
        return f"The value is limited by the prior ({share:.0%} of it), not by the {self.noun}s."

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        """Pictures of `solution` of `problem`, by file stem."""
        return {}

    def headline(self, problem: Problem, solution: Solution) -> Mapping[str, str]:
        """The few numbers that open the report on `solution` of `problem`, by label; else its value does."""
        return {}

    def chapters(self, problem: Problem, solution: Solution) -> Sequence[Chapter]:
        """The body of the report on `solution` of `problem`. Without one, the report lists the selection."""
        return []

    def study_figures(self, model: Model, picks: Mapping[str, Sequence[list[int]]]) -> dict[str, Figure]:
        """Pictures of how often each candidate of `model` is in `picks`, the selections by solver."""
        return {}

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        """Metrics measured by estimating from noisy data.

        Args:
            model, weights: The model, and the selection to try.
            trials: How many sets of noisy data to draw.
            seed: For that noise.
        """
        raise InputError(
            "this source cannot be validated: that needs a SLAM scene (a preset, design file or log)"
        )

    def validation_findings(self, model: Model, metrics: Mapping[str, Any]) -> Mapping[str, str]:
        """What `oasis validate` prints of the `metrics` of `model`, by label; else the declared ones."""
        return {}

    def validation_cautions(self, metrics: Mapping[str, Any]) -> list[str]:
        """Warnings that follow from `metrics`, which holds the predicted ones and those of `validate`."""
        return []

    def exports(self, problem: Problem, solution: Solution) -> Mapping[str, bytes | str]:
        """Files about `solution` of `problem` for the output folder, as text or bytes, by file name."""
        return {}
