"""No wrong claim where rounding is at its worst. `benchmarks/soak.py` runs the same check at length."""

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks import soak
from oasis_problems import slam


@pytest.mark.parametrize("first", range(0, 250, 50))
def test_claims_hold_in_high_precision(first):
    for seed in range(first, first + 50):
        assert not soak.check(seed)[2], seed


@pytest.mark.parametrize("seed", [292, 964, 1062, 4366])
def test_bounds_allow_for_the_rounding_of_nearly_singular_cuts(seed):
    assert not soak.check(seed)[2]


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


def test_a_landmark_a_thousand_kilometres_away_does_not_spoil_a_proof():
    room = slam.room(poses=12, yaw_step_deg=90).domain
    scene = room.scenes[0]
    far = scene.landmarks[::10] * [1e5, 1e5, 1]
    model = slam.simulate(
        room.candidates, slam.World(scene.world_from_body, np.vstack([scene.landmarks, far]))
    )
    assert model.scenarios[0].jacobian.shape[0] > len(scene.sightings) * 2
    assert oa.Request(k=3).problem(model).solve().status == "optimal"
