"""The setting `theta`: guesses of the coefficients, and priors on them as weighted guesses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from oasis_opt import InputError
from oasis_opt.toolkit import limits, unknown
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.regression.formula.terms import Terms

_SHAPES = {"uniform": "[low,high]", "normal": "[mean,sd]", "lognormal": "[median,sd_of_log]"}
_USUAL_GUESSES = 64  # A solver's time grows in step with them.
# Eight nodes integrate a polynomial of degree 15 exactly. More would reach past 4.2 standard deviations,
# where a model often has no information that double precision can hold.
_USUAL_NODES = 8
_FEWEST_NODES = 3  # With fewer for each parameter, a sample is the better rule.
_NEGLIGIBLE_WEIGHT = 1e-10


@dataclass(frozen=True)
class Distribution:
    """One of `_SHAPES`, with its two numbers."""

    shape: str
    first: float
    second: float

    def __str__(self) -> str:
        return f"{self.shape}({self.first:g}, {self.second:g})"

    def quadrature(self, count: int) -> tuple[Floats, Floats]:
        """The nodes and the weights of Gauss-Legendre or Gauss-Hermite quadrature."""
        rule = special.roots_legendre if self.shape == "uniform" else special.roots_hermitenorm
        nodes, weights = rule(count)
        return self._from_standard(nodes), weights / weights.sum()

    def quantiles(self, shares: Floats) -> Floats:
        return self._from_standard(2 * shares - 1 if self.shape == "uniform" else special.ndtri(shares))

    def _from_standard(self, standard: Floats) -> Floats:
        """`standard` is uniform from -1 to 1, or else standard normal."""
        if self.shape == "uniform":
            return self.first + (self.second - self.first) * (standard + 1) / 2
        if self.shape == "normal":
            return self.first + self.second * standard
        return self.first * np.exp(self.second * standard)


@dataclass(frozen=True, eq=False)
class Guesses:
    """`values` has a row for each scenario. They have `weights` only where they stand for a prior."""

    values: Floats
    weights: Floats | None = None
    priors: Mapping[int, Distribution] | None = None  # by the place of the coefficient
    method: str = ""  # how the priors became guesses


def guesses_of(terms: Terms, theta: Any, *, count: Any, seed: int) -> Guesses:
    """`count` is the setting `guesses`: the most that may stand for the distributions in `theta`."""
    priors: dict[int, Distribution] = {}
    if isinstance(theta, Mapping):
        listed = {place: [0.0] for place in range(len(terms.names))}
        for word, given in theta.items():
            for place in terms.columns(str(word)):
                if isinstance(given, Mapping):
                    priors[place] = _distribution(str(word), given)
                else:
                    listed[place] = _listed(str(word), given)
        limits.SCENARIOS.check(min(math.prod(map(len, listed.values())), 10**30), "theta")
        values = np.array(list(product(*listed.values())))
    else:
        values = _as_given(terms, theta)
    if not priors:
        if count is not None:
            raise InputError("guesses has no effect without a distribution in theta, such as {uniform=[1,4]}")
        return Guesses(values)
    with np.errstate(over="ignore"):
        nodes, weights, method = _integration_rule(list(priors.values()), count, seed)
    limits.SCENARIOS.check(len(values) * len(nodes), "theta")
    crossed = np.repeat(values, len(nodes), axis=0)
    crossed[:, list(priors)] = np.tile(finite(nodes, "the prior in theta"), (len(values), 1))
    return Guesses(crossed, np.tile(weights, len(values)) / len(values), priors, method)


def _as_given(terms: Terms, theta: Any) -> Floats:
    rows = theta if isinstance(theta, list | tuple) else ()
    if any(isinstance(value, Mapping) for row in rows if isinstance(row, Mapping) for value in row.values()):
        raise InputError(
            "a list of guesses cannot hold a distribution. Write one table, as in "
            "theta={v=[1,2],m={uniform=[1,4]}}"
        )
    values = np.atleast_2d(terms.vector(theta, "theta"))
    if values.ndim != 2 or values.shape[1] != len(terms.names):
        raise terms.wrong_size("theta", values.shape[-1])
    limits.SCENARIOS.check(len(values), "theta")
    return values


def _listed(word: str, given: Any) -> list[float]:
    values = np.atleast_1d(finite(given, f"theta of {word}"))
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"theta of {word} must be a number, a list of them, or a distribution such as {{uniform=[1,4]}}"
        )
    return [float(value) for value in values]


def _distribution(word: str, given: Mapping[Any, Any]) -> Distribution:
    what = f"theta of {word}"
    if len(given) != 1:
        forms = ", ".join(f"{{{shape}={numbers}}}" for shape, numbers in _SHAPES.items())
        raise InputError(f"{what} must be one distribution: {forms}")
    ((name, stated),) = given.items()
    shape = str(name).lower()
    if shape not in _SHAPES:
        raise InputError(f"{what}: {unknown('distribution', str(name), _SHAPES)}")
    numbers = finite(stated, what)
    if numbers.shape != (2,):
        raise InputError(f"{what} needs two numbers: {{{shape}={_SHAPES[shape]}}}")
    first, second = numbers.tolist()
    if shape == "uniform" and not first < second:
        raise InputError(
            f"{what}: uniform={_SHAPES[shape]} needs low below high. For one value, give that number"
        )
    if shape != "uniform" and second <= 0:
        raise InputError(f"{what}: the sd in {shape}={_SHAPES[shape]} must be above 0")
    if shape == "lognormal" and first <= 0:
        raise InputError(
            f"{what}: the median in lognormal={_SHAPES[shape]} must be above 0. It is not a logarithm"
        )
    return Distribution(shape, first, second)


def _integration_rule(priors: Sequence[Distribution], count: Any, seed: int) -> tuple[Floats, Floats, str]:
    """Nodes with a column for each of some independent distributions, their weights, and the rule's name."""
    if count is not None and (
        isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1
    ):
        raise InputError(f"guesses is {count!r}, but must be a whole number of 1 or more")
    most = _USUAL_GUESSES if count is None else int(count)
    limits.SCENARIOS.check(most, "guesses")
    each = math.floor(most ** (1 / len(priors)) + 1e-9)
    if count is None:
        each = min(each, _USUAL_NODES)
    if each < _FEWEST_NODES and len(priors) > 1:
        return _sample(priors, most, seed), np.full(most, 1 / most), f"a Sobol' sample (seed {seed})"
    rules = [prior.quadrature(each) for prior in priors]
    nodes = np.array(list(product(*(rule[0] for rule in rules))))
    weights = np.prod(list(product(*(rule[1] for rule in rules))), axis=1)
    kept = weights > _NEGLIGIBLE_WEIGHT
    return nodes[kept], weights[kept] / weights[kept].sum(), "Gauss quadrature"


def _sample(priors: Sequence[Distribution], count: int, seed: int) -> Floats:
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(priors), seed=np.random.default_rng([seed, 2]))
    shares = sequence.random_base2(math.ceil(math.log2(count)))[:count].clip(1e-12, 1 - 1e-12)
    return np.column_stack([prior.quantiles(own) for prior, own in zip(priors, shares.T, strict=True)])
