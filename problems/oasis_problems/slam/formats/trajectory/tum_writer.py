"""Poses as a file in the TUM format, which evo and most other tools read."""

import io

import numpy as np
from scipy.spatial.transform import Rotation

from oasis_opt.toolkit.arrays import Floats


def tum_text(world_from_body: Floats, times_s: Floats) -> str:
    quaternions = Rotation.from_matrix(world_from_body[:, :3, :3]).as_quat()
    text = io.StringIO()
    rows = np.column_stack([times_s, world_from_body[:, :3, 3], quaternions])
    np.savetxt(text, rows, fmt="%.9f", header="timestamp tx ty tz qx qy qz qw")
    return text.getvalue()
