"""The criterion `drift`."""

from oasis_opt import InputError, L, Selection
from oasis_opt.toolkit.modelling import Objective
from oasis_opt.toolkit.report import length
from oasis_problems.slam.geometry import step_lengths
from oasis_problems.slam.information.path_errors import drift_matrix
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.settings import positive


def drift(selection: Selection, *, segment_m: float | None = None, combine: str = "pooled") -> Objective:
    """One over the mean square of (error / path length) in percent, so that 1 / √value is `drift_percent`.

    The mean is over the steps from each keyframe to the first one at least `segment_m` further on. A step's
    error is that of its translation, in the frame where it starts.

    Args:
        selection: A selection of a SLAM model.
        segment_m: The length of path. The default is the model's.
        combine: How the scenarios' values make one.
    """
    domain = getattr(getattr(selection, "model", None), "domain", None)
    rig_model = getattr(domain, "rig_model", None)
    if not isinstance(rig_model, RigModel):
        raise InputError("the drift criterion takes a Selection of a SLAM model that has a path")
    if any(scene.positions_only for scene in rig_model.scenes):
        raise InputError("drift needs the body's orientation, which stations that see its origin cannot tell")
    segment_m = rig_model.segment_m if segment_m is None else positive("segment_m", segment_m)
    matrices = [100 * drift_matrix(scene, segment_m) for scene in rig_model.scenes]
    for scene, matrix in zip(rig_model.scenes, matrices, strict=True):
        if not matrix.shape[1]:
            raise InputError(
                f"{scene.name}: its path is {length(step_lengths(scene.world_from_body).sum())} long, but "
                f"drift is measured over {length(segment_m)}. Lower segment_m, or use more keyframes"
            )
    steps = [matrix.shape[1] // 3 for matrix in matrices]
    return L(selection, matrices, steps, name="drift", combine=combine)
