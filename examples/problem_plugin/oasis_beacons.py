"""Where on a hall's walls should the ranging beacons hang? A problem plugin for oasis-opt."""

import numpy as np

from oasis_opt import Domain, InputError, Model, Problem, ProblemPlugin, Request, Solution

DEFAULTS = {"width_m": 30.0, "depth_m": 20.0, "noise_m": 0.1}


class Hall(Domain):
    """What only this plugin knows: what a candidate is called, and what a value means."""

    noun = "beacon"

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        if solution.criterion != "A" or not all(solution.scenario_values):
            return []
        worst = np.sqrt(2 / min(solution.scenario_values))  # A is one over the mean variance of x and y.
        return [f"Position error at the worst spot: {100 * worst:.1f} cm"]


def load(sources, settings, seed) -> tuple[Model, Request]:
    """Each spot where a tag may stand is a scenario, whose variables are the tag's x and y."""
    for key, value in settings.items():
        if key not in DEFAULTS or not isinstance(value, int | float) or not value > 0:
            raise InputError(f"{key}={value}: the settings are {', '.join(DEFAULTS)}, each a number above 0")
    width, depth, noise = ({**DEFAULTS, **settings}[key] for key in DEFAULTS)
    steps = np.linspace(0, 1, 7)
    walls = [(x * width, y * depth) for x in steps for y in steps if x in (0, 1) or y in (0, 1)]
    names = [f"{x:.3g}/{y:.3g}" for x, y in walls]
    spots = [(x * width, y * depth) for x in (0.1, 0.5, 0.9) for y in (0.1, 0.5, 0.9)]

    models = []
    for spot in spots:
        offsets = np.subtract(spot, walls)
        # A range changes with the position along the line of sight, and that over the noise is its row.
        rows = offsets / np.linalg.norm(offsets, axis=1, keepdims=True) / noise
        models.append(Model.from_jacobians(rows[:, None], names=names))
    scenarios = Model.from_scenarios(models).scenarios
    return Model(scenarios, names, domain=Hall()), Request(k=4, criterion="A", combine="worst")


PLUGIN = ProblemPlugin(
    "the preset `hall`", lambda sources: list(sources) == ["hall"], load, presets=("hall",)
)
