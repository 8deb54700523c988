"""Families and links: how the mean of a response decides the information of one run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Bools, Floats

_LARGEST_PREDICTOR = 200.0  # of a Poisson model: beyond it the information nears the range of a double
_ROUNDING = 4 * np.finfo(np.float64).eps  # of a probability near 1


def _logit(predictor: Floats) -> Floats:
    half = np.exp(-np.abs(predictor) / 2)
    return np.asarray(half / (1 + half**2))  # √(p (1 − p)), without overflow


def _probit(predictor: Floats) -> Floats:
    """φ / √(Φ (1 − Φ)), through logarithms, since all three underflow in the tails."""
    z = np.clip(predictor, -100, 100)
    return np.asarray(np.exp(-(z * z + np.log(2 * np.pi) + special.log_ndtr(z) + special.log_ndtr(-z)) / 2))


def _cloglog(predictor: Floats) -> Floats:
    """t / √(eᵗ − 1) with t = exp(predictor), in a form that holds at both ends."""
    z = np.minimum(predictor, 10)
    return np.asarray(np.exp(z / 2) / np.sqrt(special.exprel(np.exp(z))))


def _log_count(predictor: Floats) -> Floats:
    if predictor.max() > _LARGEST_PREDICTOR:
        raise InputError(
            f"theta gives a mean count of exp({predictor.max():.4g}): check it against the units"
        )
    return np.exp(predictor / 2)


def _reciprocal(predictor: Floats) -> Floats:
    """NaN marks a predictor that gives no positive mean."""
    return 1 / np.where(predictor > 0, predictor, np.nan)


# The square root of one run's information about its linear predictor η, which is |dμ/dη| / sd(μ).
# The first link of each family is the canonical one, and its default.
_ROOT_INFORMATION: Mapping[str, Mapping[str, Callable[[Floats], Floats]]] = {
    "normal": {"identity": np.ones_like},
    "binomial": {"logit": _logit, "probit": _probit, "cloglog": _cloglog},
    "poisson": {"log": _log_count},
    "gamma": {"inverse": _reciprocal, "log": np.ones_like, "identity": _reciprocal},
}
_BINOMIAL_BY_LINK = {"logistic": "logit", "probit": "probit", "cloglog": "cloglog"}
_MEANS = {"binomial": "a probability, from 0 to 1", "poisson": "0 or more", "gamma": "above 0"}


@dataclass(frozen=True)
class Family:
    name: str
    link: str

    @property
    def needs_guess(self) -> bool:
        """Whether the information of a linear predictor depends on its coefficients."""
        return _ROOT_INFORMATION[self.name][self.link] is not np.ones_like

    @property
    def has_dispersion(self) -> bool:
        """Whether the variance has a scale of its own, which the setting `noise` gives."""
        return self.name in ("normal", "gamma")

    @property
    def allowed_means(self) -> str:
        return _MEANS.get(self.name, "any number")

    def root_information(self, predictor: Floats) -> Floats:
        """That of one run about its linear predictor; NaN where the family has no such mean."""
        return _ROOT_INFORMATION[self.name][self.link](predictor)

    def allows(self, mean: Floats) -> Bools:
        if self.name == "binomial":
            return (mean >= 0) & (mean <= 1 + _ROUNDING)
        if self.name == "normal":
            return np.ones(len(mean), bool)
        return mean > 0 if self.name == "gamma" else mean >= 0

    def deviation(self, mean: Floats) -> Floats:
        """The standard deviation of a response that has this mean, at the dispersion 1."""
        if self.name == "binomial":
            return np.sqrt(mean * np.maximum(1 - mean, 0.0))
        if self.name == "normal":
            return np.ones(len(mean))
        return mean if self.name == "gamma" else np.sqrt(mean)


def family_of(family: Any, link: Any) -> Family:
    """`logistic`, `probit` and `cloglog` are the binomial family with that link. R writes `gaussian`."""
    word = str(family).strip().lower()
    name = "binomial" if word in _BINOMIAL_BY_LINK else "normal" if word == "gaussian" else word
    if name not in _ROOT_INFORMATION:
        raise unknown("family", str(family), ["normal", *_BINOMIAL_BY_LINK, "binomial", "poisson", "gamma"])
    links = list(_ROOT_INFORMATION[name])
    if link is None:
        return Family(name, _BINOMIAL_BY_LINK.get(word, links[0]))
    wanted = str(link).strip().lower()
    if wanted not in links:
        raise InputError(f"the {name} family has no link {link!r}. It has: {listing(links)}")
    if word in ("probit", "cloglog") and wanted != word:
        raise InputError(f"family={word} and link={wanted} name two links. Give one of them")
    return Family(name, wanted)
