"""The families of classical design: random regressors, and factorial grids."""

import numpy as np
from scipy import sparse

import oasis_opt as oa
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.modelling import Constraint


class _CappedRuns(oa.Domain):
    """Each experiment may be repeated up to a number of times of its own."""

    noun = "run"

    def __init__(self, caps: Ints) -> None:
        self._caps = caps

    def constraints(self, selection: oa.Selection, count: int | None) -> list[Constraint]:
        each = sparse.eye_array(len(self._caps), format="csr") @ selection
        return [(each <= self._caps).named("the family's cap on a run's repeats")]


def gaussian(seed: int, *, candidates: int, variables: int) -> tuple[oa.Model, oa.Request]:
    _check_sizes(candidates, variables)
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(candidates, variables))
    model = oa.Model.from_rows(rows, attributes={"cost": rng.integers(1, 10, candidates)})
    return model, oa.Request(k=min(3 * variables // 2, candidates), criterion="D")


def independent(seed: int, *, candidates: int, variables: int, fusion: bool) -> tuple[oa.Model, oa.Request]:
    _check_sizes(candidates, variables)
    rng = np.random.default_rng(seed)
    return _with_caps(rng, rng.random((candidates, variables)), fusion=fusion)


def correlated(seed: int, *, candidates: int, variables: int, fusion: bool) -> tuple[oa.Model, oa.Request]:
    """Normal rows with a random mean, and the covariance BᵀB of a uniform B."""
    _check_sizes(candidates, variables)
    rng = np.random.default_rng(seed)
    uniform = rng.random((candidates, variables))
    mean = rng.normal(size=variables)
    rows = mean + rng.normal(size=uniform.shape) @ np.linalg.cholesky(uniform.T @ uniform).T
    return _with_caps(rng, rows, fusion=fusion)


def _with_caps(rng: np.random.Generator, rows: Floats, *, fusion: bool) -> tuple[oa.Model, oa.Request]:
    """The runs and caps of Hendrych, Besançon and Pokutta (arXiv:2312.11200). Fusion adds earlier runs."""
    candidates, variables = rows.shape
    if fusion:
        prior = rng.random((2 * variables, variables))
        runs = max(int(rng.integers(candidates // 20, candidates // 3, endpoint=True)), 1)
        most = candidates // 10
    else:
        prior = None
        runs = 3 * variables // 2
        most = runs // 3
    caps = rng.integers(1, max(most, 1), candidates, endpoint=True)
    pool = oa.Model.from_rows(rows, prior=prior)
    model = oa.Model(pool.scenarios, pool.names, domain=_CappedRuns(np.asarray(caps)))
    return model, oa.Request(k=runs, criterion="D", at_most=int(caps.max()))


def _check_sizes(candidates: int, variables: int) -> None:
    limits.CANDIDATES.check(candidates, "candidates")
    limits.COEFFICIENTS.check(variables, "variables")
    limits.REGRESSOR_ENTRIES.check(candidates * variables)
    if candidates < variables:
        raise oa.InputError(f"{candidates} candidates cannot estimate {variables} variables: ask for more")


def factorial(seed: int, *, factors: int, levels: int) -> tuple[oa.Model, oa.Request]:
    """Main effects at two levels, and the full quadratic at more. The seed only samples a huge grid."""
    limits.COEFFICIENTS.check(factors, "factors")
    limits.CANDIDATES.check(levels, "levels")
    if levels < 2:
        raise oa.InputError("levels is 1, but a factor needs 2 or more")
    names = [f"x{number}" for number in range(1, factors + 1)]
    settings = {
        "factors": dict.fromkeys(names, np.linspace(-1, 1, levels).tolist()),
        "formula": "1 + ." if levels == 2 else "quad(.)",
    }
    model = oa.load("grid", settings, seed).model
    runs = 3 * len(model.scenarios[0].interest) // 2
    return model, oa.Request(k=runs, criterion="D", at_most=runs)
