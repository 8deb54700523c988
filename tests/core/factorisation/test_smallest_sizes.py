"""Both factorisations at the sizes where an index is most likely to stray. `make lowest` checks each one."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.testing import plain_value
from tests.soak.hunt import always_supernodal

# The rows of each candidate, the variables of interest, and the nuisance variables.
SIZES = {
    "one entry": ([1], 1, 0),
    "no row at all": ([0], 1, 0),
    "empty candidates at both ends": ([0, 3, 0], 2, 0),
    "one nuisance variable": ([2], 1, 1),
    "only the nuisance is determined": ([1], 1, 1),
    "exactly one vector": ([8, 9], 8, 8),
    "one past a vector": ([9, 12], 9, 9),
    "one row past a batch": ([65, 1], 7, 0),
}


@pytest.mark.parametrize("supernodal", [False, True])
@pytest.mark.parametrize("name", SIZES)
def test_values_and_cuts_are_those_of_dense_algebra(name, supernodal):
    heights, n, nuisance = SIZES[name]
    rng = np.random.default_rng(0)
    jacobians = [rng.normal(size=(height, n + nuisance)) for height in heights]
    s = oa.Selection(oa.Model.from_jacobians(jacobians, nuisance=range(n, n + nuisance)))
    for criterion in (oa.E, oa.A, oa.D):
        instance = oa.Problem(oa.Maximize(criterion(s))).compile()
        with always_supernodal(supernodal):
            evaluator = oa.Evaluator(instance)
        for weights in (np.ones(len(heights)), np.zeros(len(heights))):
            found = evaluator.evaluate(weights)
            expected = plain_value(instance, weights)
            assert found.value == pytest.approx(expected, rel=1e-8, abs=0)
            assert found.cuts[0] @ [*weights, 1] == pytest.approx(expected, rel=1e-6, abs=1e-9)
