"""How sure a choice is: the chosen rig and its nearest rivals, scored on landmarks that it has not seen.

A rig that is the best for one draw of landmarks owes some of its lead to that draw. Fresh draw i holds the
landmarks that the source's seed plus i gives. All rigs meet the same draws, so they are compared in pairs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import Selection
from oasis_opt.toolkit import counted, listing
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.report import length
from oasis_opt.toolkit.scoring import combined_value
from oasis_problems.slam.analysis.rescoring import error_text, pooled_error, rig_values
from oasis_problems.slam.information.position_error import position
from oasis_problems.slam.visibility.sightings import seen_by

if TYPE_CHECKING:
    from oasis_opt import Problem, Solution
    from oasis_opt.toolkit.arrays import Floats
    from oasis_opt.toolkit.modelling import Criterion, Ranked
    from oasis_problems.slam.rig.tracking import Tracking
    from oasis_problems.slam.scene.landmark_source import LandmarkSource
    from oasis_problems.slam.scene.rig_model import RigModel

_RIVALS = 4
_MOST_RIVALS = 16  # where `top` lists more than `_RIVALS`
_EQUAL = 1e-9  # a lead that is a smaller share of the values is rounding


def nearest_rivals(solution: Solution) -> list[Ranked]:
    return solution.top[1 : 1 + _MOST_RIVALS] if len(solution.top) > _RIVALS else solution.rivals[:_RIVALS]


def with_fresh_draws(rig_model: RigModel, problem: Problem, solution: Solution) -> Solution:
    """The solution with the metrics `fresh_rmse_m` and `fresh_draws`, and the warnings that follow."""
    by_position = position(Selection(problem.model)).criterion
    instance = problem.compile()
    # The rivals under a composed objective are no rivals by the position error alone.
    rivals = [] if instance.composition else nearest_rivals(solution)
    # A criterion that was rewritten for another basis does not fit new scenarios.
    is_foreign = instance.rebased or instance.composition is not None
    judged_by = by_position if is_foreign else instance.criterion
    criteria = [judged_by] if judged_by.name == by_position.name else [judged_by, by_position]
    scores = _scores(rig_model, criteria, [solution.selected, *(rival.selected for rival in rivals)])
    values = combined_value(judged_by, scores[0], problem.model.weights)  # (rigs, draws)
    chosen, *others = (
        _summary(values[rig], scores[-1][:, rig], problem.model.weights) for rig in range(len(values))
    )
    fresh = {
        "draws": rig_model.fresh_draws,
        "criterion": judged_by.name,
        **chosen,
        "rivals": [
            {"selected": rival.selected, "names": rival.names, **summary, **_compared(own, values[0])}
            for rival, summary, own in zip(rivals, others, values[1:], strict=True)
        ],
    }
    if instance.cost and instance.cost.level and not is_foreign:
        fresh["reach_level"] = int((values[0] >= instance.cost.needed).sum())
    return replace(
        solution,
        metrics={**solution.metrics, "fresh_rmse_m": chosen["rmse_m"], "fresh_draws": fresh},
        warnings=[*solution.warnings, *_cautions(fresh)],
    )


def _scores(rig_model: RigModel, criteria: Sequence[Criterion], selections: Sequence[list[int]]) -> Floats:
    """(criteria, scenarios, rigs, draws). Only the sensors of these rigs are simulated."""
    counts = np.array([counts_of(selected, len(rig_model.candidates)) for selected in selections])
    used = np.flatnonzero(counts.any(axis=0))
    sensors = [rig_model.candidates[k] for k in used.tolist()]
    rigs = counts[:, used]
    scores = np.empty((len(criteria), len(rig_model.scenes), len(rigs), rig_model.fresh_draws))
    first_with: dict[tuple[LandmarkSource, Tracking | None], int] = {}
    for place, (scene, source) in enumerate(zip(rig_model.scenes, rig_model.sources, strict=True)):
        if source is None or source.draw is None:
            scores[:, place] = rig_values(sensors, scene.of(used), place, criteria, rigs)[..., None]
        elif (first := first_with.setdefault((source, scene.tracking), place)) < place:
            scores[:, place] = scores[:, first]
        else:
            for draw in range(rig_model.fresh_draws):
                redrawn = scene.with_landmarks(source.draw(source.seed + 1 + draw))
                fresh = seen_by(sensors, redrawn, rig_model.body)
                scores[:, place, :, draw] = rig_values(sensors, fresh, place, criteria, rigs)
    return scores


def _summary(values: Floats, position_values: Floats, shares: Floats) -> dict[str, Any]:
    """Of one rig, from its value in each draw and its values of `position` by scenario and draw."""
    return {
        "rmse_m": pooled_error(position_values, shares),
        "draw_rmse_m": [pooled_error(each, shares) for each in position_values.T],
        "draw_values": values.tolist(),
    }


def _compared(rival: Floats, chosen: Floats) -> dict[str, Any]:
    """A rival ties if its mean lead or lag is no larger than the scatter of that from draw to draw."""
    total = rival + chosen
    # This is close to the logarithm of their ratio, but stays finite in a draw where one rig is blind.
    lead = np.divide(2 * (rival - chosen), total, out=np.zeros(len(total)), where=total > 0)
    ties = abs(lead.mean()) <= max(lead.std(ddof=1), _EQUAL)
    return {
        "wins": int((lead > _EQUAL).sum()),
        "verdict": "tie" if ties else "better" if lead.mean() > 0 else "worse",
    }


def _with_verdict(fresh: Mapping[str, Any], verdict: str) -> list[Mapping[str, Any]]:
    return [rival for rival in fresh["rivals"] if rival["verdict"] == verdict]


def _cautions(fresh: Mapping[str, Any]) -> list[str]:
    advice = "To choose for several draws at once, set draws = 4 or more."
    lines = []
    if blind := fresh["draw_rmse_m"].count(None):
        lines.append(
            f"This rig cannot find its position in {blind} of {fresh['draws']} fresh draws of the landmarks, "
            f"so it sees too few of them. {advice}"
        )
    elif better := _with_verdict(fresh, "better"):
        lines.append(
            f"This rig owes its lead to the draw of landmarks: on fresh ones, {listing(better[0]['names'])} "
            f"does better. {advice}"
        )
    if misses := fresh["draws"] - fresh.get("reach_level", fresh["draws"]):
        lines.append(
            f"This rig misses the level that was asked for in {misses} of {fresh['draws']} fresh draws of "
            "the landmarks. Ask for a margin."
        )
    return lines


def described(metrics: Mapping[str, Any]) -> list[str]:
    """Lines for the terminal."""
    if (fresh := metrics.get("fresh_draws")) is None:
        return []
    line = f"On {fresh['draws']} fresh draws of the landmarks: {error_text(fresh['rmse_m'])}"
    if fresh["rmse_m"] is not None:
        line += f" (from {length(min(fresh['draw_rmse_m']))} to {length(max(fresh['draw_rmse_m']))})"
    lines = [line]
    by = "" if fresh["criterion"] == "position" else f" by {fresh['criterion']}"
    headings = {
        "better": f"Rigs that beat it there{by}:",
        "tie": f"Rigs that tie with it there{by}, within the scatter:",
    }
    for verdict, heading in headings.items():
        if rivals := _with_verdict(fresh, verdict):
            lines += [heading, *(f"  {listing(r['names'])} ({error_text(r['rmse_m'])})" for r in rivals)]
    if (count := len(fresh["rivals"])) and len(lines) == 1:
        lines.append(f"No rig ties with it there{by}, of {counted(count, 'rival')} that the search scored")
    return lines
