"""The tables of what a lost sensor and a crooked mount do to the position error."""

from oasis_opt import Model, Solution
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.report import Table
from oasis_problems.slam.analysis import robustness
from oasis_problems.slam.analysis.rescoring import error_text
from oasis_problems.slam.report.placement import numbered
from oasis_problems.slam.scene.rig_model import RigModel

_MOST_TURNED = 12  # sensors, each of which takes a simulation of its own
_HIDDEN = 0.5  # a few degrees cost a sensor more than this share of its view only if something is in the way


def change(error: float | None, predicted: float) -> str:
    """An error against the predicted one."""
    if error is None:
        return "unbounded"
    if (ratio := error / predicted) >= 2:
        return f"× {ratio:,.{1 if ratio < 10 else 0}f}"
    percent = round(100 * (ratio - 1), 1)
    return f"{percent:+.1f}%".replace("-", "−") if percent else "0%"


def lost_tables(rig_model: RigModel, model: Model, solution: Solution) -> list[Table]:
    if (predicted := solution.metrics.get("position_rmse_m")) is None:
        return []
    errors = robustness.errors_without(rig_model, model, solution.selected)
    rows = [
        [label, error_text(errors[k]), "" if errors[k] is None else change(errors[k], predicted)]
        for k, label in numbered(rig_model, solution.selected).items()
    ]
    note = f"With all of them the position error is {error_text(predicted)}."
    if None in errors.values():
        why = (
            "as one camera cannot tell scale" if rig_model.on_board(solution.selected) else "at some keyframe"
        )
        note += f" Unbounded means that the others cannot fix the position, {why}."
    if any(error is not None and error < 0.999 * predicted for error in errors.values()):
        note += " The error can fall, where a sensor's calibration error does more harm than its view helps."
    return [Table("", ["without", "error", "change"], rows, [False, True, True], note)]


def turned_tables(rig_model: RigModel, model: Model, solution: Solution) -> list[Table]:
    predicted = solution.metrics.get("position_rmse_m")
    if predicted is None or not rig_model.on_board(solution.selected):
        return []
    turned = robustness.can_be_turned(rig_model, solution.selected)
    return [
        *([_turned_table(rig_model, model, solution, predicted)] if turned else []),
        _calibration(solution, predicted),
    ]


def _turned_table(rig_model: RigModel, model: Model, solution: Solution, predicted: float) -> Table:
    labels = numbered(rig_model, rig_model.on_board(solution.selected))
    rows = []
    hidden = []
    for k, label in list(labels.items())[:_MOST_TURNED]:
        turns = robustness.errors_if_turned(rig_model, model, solution.selected, k)
        rows.append([label, *(change(turn.rmse_m, predicted) for turn in turns.values())])
        if ways := [name for name, turn in turns.items() if turn.kept < _HIDDEN]:
            hidden.append(
                f" Turned {listing(ways)}, {rig_model.candidates[k].name} loses most of its landmarks: "
                "check that it stands clear of the body."
            )
    note = (
        f"The change in the position error of {error_text(predicted)}, with one {rig_model.noun} at a time "
        f"turned about its own axes. It is taken to be calibrated as it sits. Where the error falls, "
        f"finer angles in the pool may pay.{''.join(hidden)}"
    )
    if len(labels) > _MOST_TURNED:
        note += f" The first {_MOST_TURNED} are shown."
    header = [rig_model.noun, *robustness.TURNS]
    title = f"Mounted {robustness.TURN_DEG:g}° off, and then calibrated"
    return Table(title, header, rows, [False] + [True] * len(robustness.TURNS), note, stacked=True)


def _calibration(solution: Solution, predicted: float) -> Table:
    metrics = solution.metrics
    labels = {
        "miscalibrated_rmse_m": "trusts the calibration",
        "recalibrated_rmse_m": "refines the calibration as it runs",
    }
    rows = [
        [
            label,
            error_text(metrics[key]),
            "as predicted" if metrics[key] == predicted else change(metrics[key], predicted),
        ]
        for key, label in labels.items()
        if key in metrics
    ]
    note = "The size of that error is under Assumptions. Always calibrate the rig once it is built."
    header = ["if the estimator", "error", "change"]
    return Table("With the error that a calibration leaves", header, rows, [False, True, True], note)
