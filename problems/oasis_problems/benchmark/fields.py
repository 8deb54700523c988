"""The families of sensors in a Gaussian field: kriging, and maximum-entropy sampling."""

import numpy as np
from scipy.spatial.distance import cdist

import oasis_opt as oa
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats


def kriging(seed: int, *, sites: int, length: float, noise: float) -> tuple[oa.Model, oa.Request]:
    return _field(seed, sites, length, noise), oa.Request(k=min(5, sites), criterion="A")


def entropy(seed: int, *, sites: int, length: float) -> tuple[oa.Model, oa.Request]:
    return _field(seed, sites, length, 0.0), oa.Request(k=max(sites // 4, 1), criterion="entropy")


def _field(seed: int, sites: int, length: float, noise: float) -> oa.Model:
    """Sites at random in the unit square."""
    limits.REGRESSOR_ENTRIES.check(sites**2, "sites")
    places = np.random.default_rng(seed).random((sites, 2))
    attributes = {"x": places[:, 0], "y": places[:, 1]}
    return oa.Model.from_covariance(
        _matern(cdist(places, places) / length), noise=noise, attributes=attributes
    )


def _matern(distances: Floats) -> Floats:
    """Matérn's covariance of smoothness 3/2, with unit variance and unit length."""
    scaled = np.sqrt(3) * distances
    return np.asarray((1 + scaled) * np.exp(-scaled))
