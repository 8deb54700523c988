"""No wrong claim where rounding is at its worst. `tests/soak/hunt.py` runs the same check at length."""

from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_problems import slam
from tests.soak import hunt as soak


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_claims_hold_in_high_precision(first):
    for seed in range(first, first + 50):
        assert not soak.check(seed)[2], seed


@pytest.mark.parametrize("seed", [110, 292, 505, 565, 894, 964, 1062, 1155, 4366, 7425, 9262])
def test_bounds_allow_for_the_rounding_of_nearly_singular_cuts(seed):
    assert not soak.check(seed)[2]


@pytest.mark.parametrize("seed", [6695, 8331, 13501, 16829, 17895])
def test_claims_hold_where_a_direction_is_near_the_level_of_rounding(seed):
    assert not soak.check(seed)[2]


def test_claims_hold_for_composed_objectives_and_levels():
    for seed in range(20_000, 20_008):
        assert not soak.check(seed)[2], seed


def test_what_double_precision_cannot_settle_is_not_called_optimal():
    # The first two together have λmin near 1, but beside 1e16 that looks singular.
    model = oa.Model.from_jacobians([[[1e8, 1e8]], [[1, -1]], 0.1 * np.eye(2)])
    solution = oa.Request(k=2).problem(model).solve()
    assert solution.status == "feasible" and solution.upper_bound >= 2 * (1 - 1e-9)
    assert any("cannot settle" in warning for warning in solution.warnings)


def test_a_soft_mode_is_found_behind_eight_stiff_ones():
    unit = np.eye(120)
    pairs = [
        [1e9**0.5 * (a - b), (0.5 + i / 8) ** 0.5 * (a + b)]
        for i, (a, b) in enumerate(unit[:16].reshape(8, 2, -1))
    ]
    model = oa.Model.from_jacobians([0.8**0.5 * unit[-1]], prior=np.vstack([*pairs, 1e3 * unit[16:-1]]))
    assert oa.Request(k=1).problem(model).solve().value == pytest.approx(0.8)


@pytest.mark.parametrize("stiffness", [1e7, 1e8, 1e10])
def test_a_nuisance_direction_too_faint_for_the_normal_equations_is_still_free(stiffness):
    unit = np.eye(14)  # enough blocks that the referee is not called as a matter of course
    prior = np.vstack([stiffness * (unit[1] + unit[2]), unit[3:]])
    jacobians = [[3 * unit[0] + unit[1] - unit[2], 0.1 * unit[0]], unit[:1]]
    model = oa.Model.from_jacobians(jacobians, prior=prior, nuisance=range(1, 14))
    solution = oa.Request(k=1).problem(model).solve()
    assert (solution.selected, solution.value) == ([1], pytest.approx(1))


def test_a_variance_whose_square_overflows_is_not_unobservable():
    s = oa.Selection(oa.Model.from_jacobians([[[1e-40]], [[2e-40]]]))
    solution = oa.Problem(oa.Maximize(oa.L(s, [1e40])), [s.count() == 1]).solve()
    assert (solution.selected, solution.value * 1e160) == ([1], pytest.approx(4))


def best_of(jacobians, K, k):
    s = oa.Selection(oa.Model.from_jacobians(jacobians))
    return oa.Problem(oa.Maximize(oa.L(s, K)), [s.count() == k]).solve("exact")


@pytest.mark.parametrize("columns", [1, 2, 3, 20])
def test_an_estimable_sum_is_proved_however_often_k_repeats_it(columns):
    solution = best_of([[[1, 1]], [[2, 2]]], np.ones((2, columns)), 1)
    assert (solution.status, solution.selected, solution.value) == (
        "optimal",
        [1],
        pytest.approx(4 / columns),
    )


def test_an_unseen_variable_that_k_ignores_does_not_hide_a_faint_one():
    solution = best_of([[[1, 1, 0], [1e-7, -1e-7, 0]], np.zeros((1, 3))], [1, 0, 0], 1)
    assert solution.status == "feasible" and solution.upper_bound == pytest.approx(4e-14, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_recalled_cuts_do_not_mistake_rounding_noise_for_an_image(seed):
    """Forty variables span only five directions, so some of the eight stored modes are unseen."""
    rng = np.random.default_rng(seed)
    shared, K = rng.integers(-3, 4, (5, 40)), rng.integers(-3, 4, (5, 2)) @ rng.integers(-3, 4, (2, 36))
    rows = rng.integers(-9, 10, (7, 6, 5)) * [2.0**-12, 1, 1, 1, 1]
    s = oa.Selection(oa.Model.from_jacobians(rows @ shared))
    part = ScenarioSet(oa.Problem(oa.Maximize(oa.L(s, shared.T @ K))).compile(), 1).evaluators[0]
    part.set_background(np.full(7, 0.4))
    picks = list(map(list, combinations(range(7), 3)))
    roots = (np.linalg.qr(rows[chosen].reshape(-1, 5), mode="r") for chosen in picks)
    values = np.array([1 / np.sum(np.linalg.solve(root.T, K) ** 2) for root in roots])
    points = np.array([[*np.isin(range(7), chosen), 1.0] for chosen in picks])
    for point in points[::3]:
        part.blended_cuts(point, 0.1, True)
    assert (np.array([part.recalled_cut(point) for point in points]) @ points.T >= values * (1 - 1e-8)).all()


@pytest.mark.parametrize("units", [(1e-6, 1e-6, 1e-6), (1, 1e-6, 1e-6), (1e4, 1, 1e-4)])
def test_greedy_ranks_selections_of_value_0_apart_from_units(units):
    rows = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 1]]) * units
    problem = oa.Request(k=3, criterion="D").problem(oa.Model.from_jacobians(rows[:, None]))
    assert problem.solve("greedy").selected == [2, 3, 4]


def test_a_landmark_a_thousand_kilometres_away_does_not_spoil_a_proof():
    room = slam.room(poses=12, yaw_step_deg=90).domain
    scene = room.scenes[0]
    far = scene.landmarks[::10] * [1e5, 1e5, 1]
    model = slam.simulate(
        room.candidates, slam.World(scene.world_from_body, np.vstack([scene.landmarks, far]))
    )
    assert model.scenarios[0].jacobian.shape[0] > len(scene.sightings) * 2
    assert oa.Request(k=3).problem(model).solve().status == "optimal"


def test_a_k_that_leaves_the_range_by_a_hair_keeps_the_bound_and_puts_the_value_in_doubt():
    _, solution, claims = soak.check(1025)
    assert not claims and "cannot settle this value" in solution.warnings[0]


@pytest.mark.parametrize("seed", [2500, 5107, 9307, 49307, 79557, 126957])
def test_cuts_from_the_selected_inverse_allow_for_an_ill_conditioned_supernode(seed):
    problem = soak.hard_problem(seed)[1]
    instance, truth = problem.compile(), soak.Truth(soak._as_given(problem))
    with soak.always_supernodal():
        feasible = soak._feasible(instance.constraints)
        assert not soak.wrong_cuts(instance, feasible, truth, np.random.default_rng(seed))
