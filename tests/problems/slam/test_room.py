"""The room preset, limits and degenerate geometry."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.slam_scenes import cloud, pair, poses_of, problem_of, run, schur


def test_the_square_has_ten_yaws_a_corner_and_seven_an_edge():
    model = slam.room(poses=2)
    mounts, counts = np.unique(model.attributes["mount"], return_counts=True)
    assert all(count == (10 if "-" in mount else 7) for mount, count in zip(mounts, counts, strict=True))
    assert len(model) == 68
    assert {"rear:180", "front-left:-90", "front-left:180"} <= set(model.names)
    assert not {"rear:-180", "front-left:-120", "front:120"} & set(model.names)


@pytest.mark.parametrize("motion", ["circular", "forward", "lateral", "random"])
def test_motions_stay_inside_and_a_hand_made_rig_observes_them(motion):
    long = slam.room(motion=motion, poses=600, landmarks=4, rig="linear").domain.scenes[0]
    assert np.abs(long.world_from_body[:, :2, 3]).max() < 6
    assert (long.world_from_body[:, 2, 3] == 5).all()
    assert np.allclose(np.abs(long.landmarks[:, :2]).max(axis=1), 10)
    assert problem_of(slam.room(motion=motion, yaw_step_deg=90), k=2).evaluate("manual").value > 1e-3


def test_the_random_walk_has_its_step_and_its_turns_and_follows_the_seed():
    first, same, other = (slam.room(seed=s, poses=300, landmarks=4, rig="linear") for s in (1, 1, 2))
    poses = first.domain.scenes[0].world_from_body
    steps = np.linalg.inv(poses[:-1]) @ poses[1:]
    assert np.allclose(np.linalg.norm(steps[:, :3, 3], axis=1), 0.3)
    assert np.degrees(Rotation.from_matrix(steps[:, :3, :3]).magnitude()).max() <= 20
    assert np.array_equal(poses, same.domain.scenes[0].world_from_body)
    assert not np.allclose(poses, other.domain.scenes[0].world_from_body)


@pytest.mark.parametrize("step", [30, 7.5, 0.4])
def test_baselines_exist_for_any_step_that_holds_their_yaws(step):
    model = slam.room(poses=2, landmarks=4, yaw_step_deg=step)
    names = {name: {model.names[k] for k in rig} for name, rig in model.domain.baselines(model, 5).items()}
    assert names == {
        "even": {"front:0", "left:60", "rear-left:120", "rear-right:-150", "right:-60"},
        "manual": {"front-left:0", "front-right:0", "left:90", "right:-90", "rear:180"},
    }


def test_a_baseline_whose_yaws_are_not_in_the_pool_is_not_offered():
    model = slam.room(poses=2, landmarks=4, yaw_step_deg=90)
    assert list(model.domain.baselines(model, 5)) == ["manual"]


def test_position_error_is_pooled_from_the_variances():
    model = slam.room(poses=6, scenarios=3, yaw_step_deg=90)
    chosen = model.domain.baselines(model, 4)["manual"]
    variances = [
        np.diag(np.linalg.inv(schur(model, chosen, s))).reshape(-1, 6)[:, 3:].sum() / 6 for s in range(3)
    ]
    solution = problem_of(model, slam.position).evaluate(chosen)
    assert solution.metrics["position_rmse_m"] == pytest.approx(np.sqrt(np.mean(variances)), rel=1e-7)
    assert solution.value == pytest.approx(1 / np.mean(variances), rel=1e-7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"poses": 10_000_000}, "limit is 5,000"),
        ({"landmarks": 1e9}, "limit is 200,000"),
        ({"yaw_step_deg": 0.0001}, "candidates, but the limit"),
        ({"scenarios": 10**6}, "scenarios, but the limit"),
        ({"poses": 5000, "landmarks": 200_000}, "sight lines"),
        ({"poses": 2000, "landmarks": 10_000}, "measurements, but the limit"),
        ({"poses": 1}, "2 or more"),
        ({"poses": 2.5}, "whole number"),
        ({"noise_px": 0}, "noise_px is 0"),
        ({"fov_deg": float("nan")}, "fov_deg is nan"),
        ({"motion": "circle"}, "Did you mean 'circular'"),
        ({"pose": 3}, "unknown setting 'pose'. Did you mean 'poses'"),
        ({"anchor.weight": -1}, "anchor.weight is -1"),
        ({"anchor.pose": "middle"}, "Known: first, last"),
    ],
)
def test_bad_settings_are_refused_before_memory_is_taken(settings, message):
    oa.load("room", {"poses": 2})
    tracemalloc.start()
    try:
        with pytest.raises(oa.InputError, match=message):
            oa.load("room", settings)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_landmarks_at_a_million_metres_act_as_those_at_ten_thousand():
    far = cloud(20, seed=3)
    far /= np.linalg.norm(far, axis=1, keepdims=True)
    near, at_1e4, at_1e6 = (
        problem_of(pair(run(4, 0.5), np.vstack([cloud(), more])), slam.position).evaluate([0, 1]).value
        for more in (far[:0], 1e4 * far, 1e6 * far)
    )
    assert near < at_1e6 == pytest.approx(at_1e4, rel=1e-3)


@pytest.mark.parametrize("turn", [0.0, 0.2])
def test_standing_still_or_only_turning_scores_as_dense_algebra_does(turn):
    poses = poses_of(
        Rotation.from_rotvec(np.outer(turn * np.arange(4), [0, 0, 1])).as_matrix(), np.zeros((4, 3))
    )
    model = pair(poses, cloud())
    assert problem_of(model).evaluate([0, 1]).value == pytest.approx(
        np.linalg.eigvalsh(schur(model))[0], rel=1e-6
    )
    alone = problem_of(model).evaluate([0])
    if turn:
        assert alone.value == 0
        assert "one camera cannot see scale" in " ".join(alone.warnings)
    else:  # no depth is seen, but a larger world would move no pose
        assert alone.value == pytest.approx(np.linalg.eigvalsh(schur(model, [0]))[0], rel=1e-6)


@pytest.mark.parametrize(
    ("poses", "landmarks", "message"),
    [
        (run(3) * np.nan, cloud(), "world_from_body holds NaN"),
        (run(3) * 2, cloud(), "matrix 0 is not a rotation"),
        (run(3)[:, :3, 3], cloud(), "4 × 4"),
        (run(1), cloud(), "2 are needed"),
        (run(3), cloud()[:, :2], "3 columns"),
        (run(3), cloud() * np.inf, "landmarks holds infinity"),
    ],
)
def test_bad_arrays_are_refused_by_name(poses, landmarks, message):
    with pytest.raises(oa.InputError, match=message):
        slam.World(poses, landmarks)
