"""How OpenVINS must be set up for a rig, and where it then uses less than the prediction counts on.

OpenVINS takes the first `max_cameras` cameras of a camchain. It matches features between two images only if
there are exactly two cameras and `use_stereo` is true, and then by optical flow from the first image to the
second. Otherwise each camera tracks features of its own.
"""

from collections.abc import Sequence

import numpy as np

from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Camera, Depth

_PARALLEL = 0.1  # Optical flow needs two images that look alike: rotations that differ by some 6° at most.


def settings_comment(rig: Sequence[Candidate], *, matched_across: bool) -> list[str]:
    """The lines of a comment in YAML."""
    cameras = [candidate for candidate in rig if isinstance(candidate.sensor, Camera)]
    images = sum(len(candidate.sensor.centres) for candidate in cameras)
    first, last = (candidate.body_from_sensor[:3, :3] for candidate in (cameras[0], cameras[-1]))
    use_stereo = images == 2 and np.abs(first - last).max() < _PARALLEL
    lines = [
        "Name this file as relative_config_imucam in estimator_config.yaml.",
        "For the rig's predicted error to hold, set there:",
        f"  max_cameras: {images}",
        f"  use_stereo: {str(use_stereo).lower()}",
    ]
    shortfalls = []
    if images > len(cameras) and not use_stereo:
        shortfalls.append("With more than two cameras, it does not match the two images of a stereo pair.")
    if len(cameras) > 1 and matched_across and not use_stereo:
        shortfalls.append(
            'It matches no feature between these sensors. matching = "within-sensor" predicts for that.'
        )
    if len(cameras) < len(rig) or any(isinstance(candidate.sensor, Depth) for candidate in cameras):
        shortfalls.append("It uses images alone, and none of the rig's depths or ranges.")
    if shortfalls:
        lines += ["Even so, expect a larger error from OpenVINS:", *(f"- {each}" for each in shortfalls)]
    return [f"# {line}" for line in lines]
