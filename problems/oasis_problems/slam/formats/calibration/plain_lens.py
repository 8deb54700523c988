"""The nearest lens of the two kinds that every reader has: radtan or equidistant, with four coefficients."""

import numpy as np

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.rig.sensors import Camera, Fisheye, Pinhole, WideAngle
from oasis_problems.slam.settings import LARGEST

_WIDEST_DEG = 89.0  # both readers divide by the depth, so they use nothing that is further from the axis
_RINGS, _SPOKES = 120, 360  # fine enough to reach into the corners of the image, where a fit is worst


def plain_lens(camera: Camera) -> tuple[Camera, float | None]:
    """The camera itself and None, or else the better fit and its largest error over the image, in pixels."""
    if not isinstance(camera, WideAngle) and len(camera.distortion) <= 4:
        return camera, None
    rays = _rays(camera)
    pixels = camera.predict(rays)
    fits: list[Camera] = [Pinhole(size=camera.size, focal_px=camera.focal_px, centre_px=camera.centre_px)]
    if not len(rays):  # The principal point is so far outside the image that there is nothing to fit.
        return fits[0], np.inf
    fits += [fit for model in (Pinhole, Fisheye) if (fit := _fitted(model, camera, rays, pixels))]
    errors = [float(np.linalg.norm(fit.predict(rays) - pixels, axis=1).max()) for fit in fits]
    return fits[int(np.argmin(errors))], min(errors)


def _rays(camera: Camera) -> Floats:
    """Points that cover the image. A first pass finds how far from the axis it reaches."""
    near, far = camera.range_m
    widest = np.radians(_WIDEST_DEG)
    for _ in range(2):
        step = widest / _RINGS
        theta, phi = (
            grid.ravel()
            for grid in np.meshgrid(step * np.arange(1, _RINGS + 1), np.arange(_SPOKES) * 2 * np.pi / _SPOKES)
        )
        rays = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=1)
        rays *= near + min((far - near) / 2, 1.0)
        seen = camera.sees(rays)
        widest = min(widest, theta[seen].max(initial=0) + step)
    return rays[seen]


def _fitted(model: type[Camera], camera: Camera, rays: Floats, pixels: Floats) -> Camera | None:
    """By least squares, which is linear in the focal length and in its products with the coefficients."""

    def bent(distortion: Floats) -> Floats:
        unit = model(size=camera.size, focal_px=1.0, centre_px=(0, 0), distortion=distortion.tolist())
        return np.asarray((unit.predict(rays) * camera.focal).ravel())

    straight = bent(np.zeros(4))
    terms = np.column_stack([straight, *(bent(each) - straight for each in np.eye(4))])
    sizes = np.linalg.norm(terms, axis=0)
    gain, *products = np.linalg.lstsq(terms / sizes, (pixels - camera.centre).ravel())[0] / sizes
    if gain <= 0 or np.abs(products).max() > LARGEST * gain:
        return None
    focal = (gain * camera.focal).tolist()
    distortion = [float(each / gain) for each in products]
    return model(size=camera.size, focal_px=focal, centre_px=camera.centre_px, distortion=distortion)
