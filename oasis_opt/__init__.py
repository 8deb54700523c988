"""Subset selection for optimal design, with proved bounds.

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING

from oasis_opt.lazy import on_first_use

if TYPE_CHECKING:
    from oasis_opt.checker.verdict import Verdict as Verdict
    from oasis_opt.checker.verdict import verify as verify
    from oasis_opt.errors import InputError as InputError
    from oasis_opt.evaluation.evaluator import Evaluator as Evaluator
    from oasis_opt.files.instance_file import load_instance as load_instance
    from oasis_opt.files.instance_file import save_instance as save_instance
    from oasis_opt.files.result_folder import save_result as save_result
    from oasis_opt.language.composing.functions import after_losing as after_losing
    from oasis_opt.language.composing.functions import efficiency as efficiency
    from oasis_opt.language.composing.functions import geo_mean as geo_mean
    from oasis_opt.language.composing.functions import harmonic_mean as harmonic_mean
    from oasis_opt.language.composing.functions import minimum as minimum
    from oasis_opt.language.domain import Domain as Domain
    from oasis_opt.language.expressions import Selection as Selection
    from oasis_opt.language.model import Model as Model
    from oasis_opt.language.objectives import A as A
    from oasis_opt.language.objectives import D as D
    from oasis_opt.language.objectives import E as E
    from oasis_opt.language.objectives import L as L
    from oasis_opt.language.objectives import Maximize as Maximize
    from oasis_opt.language.objectives import Minimize as Minimize
    from oasis_opt.language.objectives import entropy as entropy
    from oasis_opt.language.problem import Problem as Problem
    from oasis_opt.language.request import Request as Request
    from oasis_opt.language.sources import load as load
    from oasis_opt.plugins import ProblemPlugin as ProblemPlugin
    from oasis_opt.plugins import Solver as Solver
    from oasis_opt.reports.solve_report import figures as figures
    from oasis_opt.solving.run import Run as Run
    from oasis_opt.standard.instance import Instance as Instance
    from oasis_opt.standard.scenario import Scenario as Scenario
    from oasis_opt.standard.solution import Solution as Solution
    from oasis_opt.studies.comparison import Comparison as Comparison
    from oasis_opt.studies.harness import compare as compare

__version__ = "0.1.0"

_HOMES = {
    "A": "language.objectives",
    "Comparison": "studies.comparison",
    "D": "language.objectives",
    "Domain": "language.domain",
    "E": "language.objectives",
    "Evaluator": "evaluation.evaluator",
    "InputError": "errors",
    "Instance": "standard.instance",
    "L": "language.objectives",
    "Maximize": "language.objectives",
    "Minimize": "language.objectives",
    "Model": "language.model",
    "Problem": "language.problem",
    "ProblemPlugin": "plugins",
    "Request": "language.request",
    "Run": "solving.run",
    "Scenario": "standard.scenario",
    "Selection": "language.expressions",
    "Solution": "standard.solution",
    "Solver": "plugins",
    "Verdict": "checker.verdict",
    "after_losing": "language.composing.functions",
    "compare": "studies.harness",
    "efficiency": "language.composing.functions",
    "entropy": "language.objectives",
    "figures": "reports.solve_report",
    "geo_mean": "language.composing.functions",
    "harmonic_mean": "language.composing.functions",
    "load": "language.sources",
    "load_instance": "files.instance_file",
    "minimum": "language.composing.functions",
    "save_instance": "files.instance_file",
    "save_result": "files.result_folder",
    "verify": "checker.verdict",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
