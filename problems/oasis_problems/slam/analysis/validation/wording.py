"""What `oasis validate` says of a rig's measured error."""

from collections.abc import Mapping
from typing import Any

from oasis_opt.toolkit.report import length, number

_AGREEMENT = 0.15  # how far the predicted error may lie outside the measured interval without a warning
_ENOUGH_RUNS = 20  # With fewer, the interval of a skewed error is often too narrow to judge by.


def findings(metrics: Mapping[str, Any], *, biased: bool) -> dict[str, str]:
    """The measured error beside the predicted one, by their labels."""
    predicted, measured = metrics.get("position_rmse_m"), metrics.get("measured_rmse_m")
    found = "not measured" if measured is None else length(measured)
    if metrics.get("measured_rmse_low_m") is not None:
        low, high = length(metrics["measured_rmse_low_m"]), length(metrics["measured_rmse_high_m"])
        found += f" (95% interval {low} to {high})"
    kind = "with the trusted calibration's error" if biased else "Cramér-Rao bound"
    lines = {
        "predicted RMSE": "unbounded" if predicted is None else f"{length(predicted)} ({kind})",
        "measured RMSE": found,
    }
    if predicted and measured:
        lines["measured / predicted"] = f"{measured / predicted:.2f}"
    aligned = metrics.get("aligned_rmse_m"), metrics.get("measured_aligned_rmse_m")
    if aligned[0] is not None and aligned[1] is not None:
        lines["aligned error"] = f"{length(aligned[0])} predicted, {length(aligned[1])} measured"
    drift = metrics.get("drift_percent"), metrics.get("measured_drift_percent")
    if drift[0] is not None and drift[1] is not None:
        lines["drift"] = f"{number(drift[0], 3)}% predicted, {number(drift[1], 3)}% measured"
    return lines


def cautions(metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    if metrics.get("not_converged"):
        lines.append(
            f"{metrics['not_converged']} of {metrics['runs']} runs did not converge, and are left out of the "
            "measured error."
        )
    predicted = metrics.get("position_rmse_m")
    low, high = metrics.get("measured_rmse_low_m"), metrics.get("measured_rmse_high_m")
    if predicted and low and high and not low / (1 + _AGREEMENT) <= predicted <= high * (1 + _AGREEMENT):
        lines.append(
            "The measured error is far from the predicted one: at this noise the problem is not close to "
            "linear. Trust the measured one; more parallax or less noise would bring them together."
            if metrics["runs"] - metrics["not_converged"] >= _ENOUGH_RUNS
            else "So few runs may differ this much from the predicted error by chance. Raise --trials."
        )
    return lines
