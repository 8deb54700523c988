"""The oracle where a direction is fainter than rounding, and the claims that it then holds us to."""

from unittest import mock

import numpy as np
import pytest

import oasis_opt as oa
from tests.soak import cuts, hunt
from tests.soak.truth import Truth


def truth_of(rows):
    problem = oa.Request(k=2, criterion="D").problem(oa.Model.from_rows(np.array(rows)))
    return Truth(hunt._as_given(problem))


def test_a_direction_that_only_a_weak_row_sees_has_its_exact_value():
    truth = truth_of([[1e6, 1e6], [1e-6, -1e-6]])
    assert truth.to_bound([1, 1]) == pytest.approx(2.0, rel=1e-12)
    assert truth.is_settled([[1, 1]])


def test_an_optimum_that_the_last_digits_decide_is_not_settled():
    truth = truth_of([[0.1, 0.3], [1.0, 3.0]])
    assert truth.to_bound([1, 1]) == 0
    assert not truth.is_settled([[1, 1]])


def test_the_optimum_is_known_where_candidates_differ_by_24_orders_of_magnitude():
    problem = hunt.hard_problem(16829)[1]
    best = max(map(Truth(hunt._as_given(problem)).to_bound, hunt._feasible(problem.compile().constraints)))
    assert best == pytest.approx(2.2426e-11, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", [1093, 1961, 2318, 12257, 16829, 20791, 27966])
def test_bounds_cover_what_only_a_weak_candidate_sees(seed):
    with mock.patch.object(hunt, "is_composed", lambda seed: seed == 20791):
        assert not hunt.check(seed)[2]


@pytest.mark.parametrize("seed", [4142, 23070, 29006, 30182, 32590])
def test_a_faint_nuisance_direction_spoils_no_value_or_bound_under_a_bias(seed):
    with mock.patch.object(hunt, "is_composed", lambda seed: False):
        assert not hunt.check(seed)[2]


def test_cuts_cover_the_rows_as_given_only_with_the_allowance_for_the_change_of_basis():
    assert not hunt.check(13501)[2]
    with mock.patch.object(cuts, "basis_rounding", lambda scenarios: 0.0):
        assert hunt.check(13501)[2] == ["a fresh bound below the value"]
