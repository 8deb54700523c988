"""What is worked out about a model or a chosen rig. All of it starts from a `RigModel`.

slips              warnings about what a model probably does not mean
baselines          the rigs that a person might choose
blindness          why a rig has the value 0
rig_metrics        all its metrics and warnings, from the next four
quoted_errors      its drift, aligned error and error budget
front_ends         its error under real tracking, and its sightings an image
weak_directions    where its lidars slide along the surfaces
covariances        its error at each keyframe
hardware_errors    its error with a real calibration, and without a common trigger
rescoring          a few rigs in a changed scene, for the next three
fresh_draws        the rig and its rivals on other landmarks
conditions         the same under other front ends and densities
robustness         the rig with a sensor lost or turned
validation/        the error that GTSAM leaves on noisy measurements
"""
