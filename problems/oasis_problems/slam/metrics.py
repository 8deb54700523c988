"""The labels and units of a rig's metrics, with which the core shows them."""

from oasis_opt.toolkit import Metric

METRICS = (
    Metric("position_rmse_m", "position error", "m", role="predicted", criterion="position"),
    Metric("measured_rmse_m", "measured error", "m", role="measured"),
    Metric("anchored_rmse_m", "error with the anchor put back", "m", role="measured"),
    Metric("aligned_rmse_m", "aligned error", "m"),
    Metric("drift_percent", "drift", "%", criterion="drift"),
    Metric("worst_position_m", "error at the worst place", "m", criterion="worst_position"),
    Metric("error_budget", "shares of the squared position error"),
    Metric("tracked_rmse_m", "error with a real front end", "m"),
    Metric("sightings_per_image", "matched sightings an image"),
    Metric("noisy_normals_rmse_m", "error with the noise of estimated normals", "m"),
    Metric("measured_aligned_rmse_m", "measured aligned error", "m"),
    Metric("measured_drift_percent", "measured drift", "%"),
    Metric("fresh_rmse_m", "error on fresh landmarks", "m"),
)
