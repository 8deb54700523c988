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
    """A plugin subclasses this and overrides what it can offer. `weights` has one entry per candidate."""

    noun = "candidate"  # what a person calls one candidate

    def joined(self, others: Sequence[Domain]) -> Domain:
        """The domain of a model that has this one's scenarios and then those of `others`."""
        return Domain()

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        """Criteria beyond E, A and D, by the name that `--criterion` takes."""
        return {}

    def attribute(self, word: str, totalled: bool) -> str:
        """The attribute that a flag means by `word`. It may fail with the reason why that has no total."""
        return word

    def constraints(self, selection: Selection, count: int | None) -> list[Constraint]:
        """Constraints that the source's settings imply. A `Request` adds them, and `count` is its K."""
        return []

    def advice(self, request: Request, problem: Problem, solution: Solution) -> list[str]:
        """Warnings where something that `request` left to a default has decided `solution`."""
        return []

    def read_selection(self, model: Model, path: str) -> tuple[Model, list[int]]:
        """The selection in a user's file, as candidate indices, and the model that they are of.

        That is `model`, or one with further candidates after its own, where the file may describe new ones.
        """
        from oasis_opt.files.table_selection import read_selection

        return model, read_selection(path, model.names)

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        """The scenarios and criterion for solvers: these, or better-conditioned ones with the same values.

        Other scenarios than those given are taken to suit this criterion only, and a saved instance says so.
        """
        return scenarios, criterion

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Figures for the `metrics` of a solution; None for one that is not finite."""
        return {}

    def brief_metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Those of a baseline that is shown beside a solution. They may leave out what is slow to find."""
        return self.metrics(model, weights)

    def cautions(self, weights: Floats, metrics: Mapping[str, Any]) -> list[str]:
        """Warnings that follow from a selection's `metrics`, however its problem was stated."""
        return []

    def review(self, problem: Problem, solution: Solution) -> Solution:
        """`solution` with the metrics and warnings that are too slow to work out after every solve.

        `oasis solve` asks for this once, for its answer. Studies and `Problem.solve` do not.
        """
        return solution

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        """Named selections to compare with, as candidate indices. Those of a given size need `count`."""
        return {}

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        """Lines of plain text for a person, printed below the chosen names."""
        return []

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        """What a selection of value 0 cannot see, and what would help.

        The columns of `directions` span what is unseen, with one row per variable of interest.
        """
        moved = (abs(directions) > 1e-6 * abs(directions).max(axis=0)).any(axis=1).nonzero()[0]
        which = ", ".join(map(str, moved[:12])) + (", ..." if len(moved) > 12 else "")
        return (
            f"{counted(directions.shape[1], 'direction')} cannot be seen, among the variables of interest "
            f"{which}. More or other candidates would help, or a prior on them."
        )

    def explain_prior(self, share: float) -> str | None:
        """The warning for a value of which the prior gives more than half, or None where that is normal."""
        return f"The value is limited by the prior ({share:.0%} of it), not by the {self.noun}s."

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        """Pictures of a solution, by file stem."""
        return {}

    def headline(self, problem: Problem, solution: Solution) -> Mapping[str, str]:
        """The few numbers that open a report, by their labels. Without them it opens with the value."""
        return {}

    def chapters(self, problem: Problem, solution: Solution) -> Sequence[Chapter]:
        """A report's body, which comes before the solver's details. Without one it lists the selection."""
        return []

    def study_figures(self, model: Model, picks: Mapping[str, Sequence[list[int]]]) -> dict[str, Figure]:
        """Pictures of how often each candidate was chosen; `picks` holds the selections of each solver."""
        return {}

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        """Metrics measured by estimating from noisy data."""
        raise InputError(
            "this source cannot be validated: that needs a SLAM scene (a preset, design file or log)"
        )

    def exports(self, problem: Problem, solution: Solution) -> Mapping[str, bytes | str]:
        """Files for the output folder, as text or bytes, by file name."""
        return {}
