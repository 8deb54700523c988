"""No wrong claim where rounding is at its worst. `benchmarks/soak.py` runs the same check at length."""

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks import soak


@pytest.mark.parametrize("first", range(0, 250, 50))
def test_claims_hold_in_high_precision(first):
    for seed in range(first, first + 50):
        assert not soak.check(seed)[2], seed


@pytest.mark.parametrize("seed", [292, 964, 1062])
def test_bounds_allow_for_the_rounding_of_nearly_singular_cuts(seed):
    assert not soak.check(seed)[2]


def test_what_double_precision_cannot_settle_is_not_called_optimal():
    # The first two together have λmin near 1, but beside 1e16 that looks singular.
    model = oa.Model.from_jacobians([[[1e8, 1e8]], [[1, -1]], 0.1 * np.eye(2)])
    solution = oa.Request(k=2).problem(model).solve()
    assert solution.status == "feasible" and solution.upper_bound >= 2 * (1 - 1e-9)
    assert any("cannot settle" in warning for warning in solution.warnings)
