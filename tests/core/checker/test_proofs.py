"""The checker's proofs, against brute force."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.few_picks import covariances
from oasis_opt.checker.proof import decision as proof
from oasis_opt.checker.proof import judge, relaxation, search
from oasis_opt.checker.proof.tree import small_model
from oasis_opt.checker.values import pool, quick
from oasis_opt.checker.values.combinations import WAYS
from oasis_opt.checker.values.scores import Information
from oasis_opt.checker.values.world import World
from oasis_opt.standard.solution import Certificate
from tests.core.checker.truth import random_instance, ranking, scenario_values, value_of


@pytest.fixture(autouse=True)
def quiet_overflow():
    with np.errstate(all="ignore"):
        yield


def counterexample(instance, bound, certificate=None, excused=(), effort=None):
    worlds = [World(instance, i) for i in range(len(instance.scenarios))]
    effort = effort or proof.Effort(time.monotonic() + 120)
    return proof.Proof(
        worlds, WAYS[instance.criterion.combine], Rules(instance.constraints), bound, effort, excused
    ).counterexample(certificate)


def agrees_with_brute_force(instance):
    ranked = ranking(instance)
    assert (counterexample(instance, -1.0) is None) == (not ranked)
    best = ranked[0][0] if ranked else 0.0
    assert (counterexample(instance, 0.0) is None) == (best == 0)
    if best:
        assert counterexample(instance, best * (1 + 1e-8)) is None
        found = counterexample(instance, best * (1 - 1e-7))
        assert instance.constraints.feasible(found)
        assert value_of(instance, found) == pytest.approx(best, rel=2e-7)
    if len(ranked) > 3:
        listed, rest = [counts for _, counts in ranked[:3]], ranked[3][0]
        assert counterexample(instance, rest * (1 + 1e-8), excused=listed) is None
        assert not rest or counterexample(instance, rest * (1 - 1e-7), excused=listed) is not None


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_exactly_down_to_the_brute_force_optimum(seed):
    agrees_with_brute_force(random_instance(seed).compile())


@pytest.mark.parametrize("seed", range(100, 124))
def test_splitting_boxes_loses_no_selection(seed, monkeypatch):
    monkeypatch.setattr(proof, "_WALK_WORK", 1)
    monkeypatch.setattr(proof, "_ROOT_ROUNDS", 1)
    agrees_with_brute_force(random_instance(seed).compile())


@pytest.mark.parametrize("seed", range(130, 142))
def test_walks_that_take_turns_lose_no_selection(seed, monkeypatch):
    monkeypatch.setattr(proof, "_WALK_WORK", 200)
    monkeypatch.setattr(proof, "_SELECTION_WORK", 0)
    monkeypatch.setattr(proof, "_ROOT_ROUNDS", 1)
    agrees_with_brute_force(random_instance(seed).compile())


@pytest.mark.parametrize("seed", range(150, 162))
def test_the_smallest_caps_on_memory_change_no_answer(seed, monkeypatch):
    for module, cap in (
        (search, "_MOST_ENTRIES"),
        (pool, "_MOST_ENTRIES"),
        (relaxation, "_MOST_ENTRIES"),
        (small_model, "_MOST_ENTRIES"),
        (covariances, "MOST_ENTRIES"),
        (proof, "_MOST_TRAIT_ENTRIES"),
        (judge, "_MOST_SETTLED_BYTES"),
    ):
        monkeypatch.setattr(module, cap, 0)
    monkeypatch.setattr(proof, "_MOST_BOX_ENTRIES", 30)
    monkeypatch.setattr(proof, "_WALK_WORK", 1)
    agrees_with_brute_force(random_instance(seed).compile())


def test_a_full_table_of_cuts_keeps_the_first_and_the_newest():
    table = pool.Table(np.array([-1.0]), most_entries=21)
    for number in range(100):
        table.append(np.array([number]))
        first, *others = table.rows[:, 0]
        assert first == -1 and others == list(range(number + 1))[-len(others) :]
        assert min(number, 10) <= len(others) < len(table._store) <= 21


@pytest.mark.parametrize("seed", range(8))
def test_bounds_are_exact_among_near_duplicates(seed):
    rng = np.random.default_rng(seed)
    originals = rng.standard_normal((3, 2, 3))
    noise = rng.choice([0, 1e-5, 1e-2], (9, 1, 1)) * rng.standard_normal((9, 2, 3))
    s = oa.Selection(oa.Model.from_jacobians(list(originals[np.arange(9) % 3] + noise)))
    limit = s.count() == 4 if seed < 4 else rng.uniform(1, 2, 9) @ s <= 5.5
    agrees_with_brute_force(oa.Problem(oa.Maximize(getattr(oa, "EAD"[seed % 3])(s)), [limit]).compile())


def contrived_lifts(instance, rng):
    """Matrices of every shape that cancel, underflow, overflow or are nearly singular."""
    n = len(instance.scenarios[0].interest)
    for width, trick in itertools.product({1, 2, n}, range(6)):
        lift = []
        for scenario in instance.scenarios:
            Z = rng.standard_normal((scenario.jacobian.shape[1], width))
            null = np.linalg.svd(np.vstack([scenario.jacobian[:2].toarray(), 0 * Z[:, 0]]))[2][-1][:, None]
            graded = Z * 10.0 ** rng.integers(-200, 100, (len(Z), 1))
            lift.append([Z, 0 * Z, 1e300 * Z, graded, null + 1e-17 * Z, Z[:, :1] * Z[:1]][trick])
        yield tuple(lift)


@pytest.mark.parametrize("seed", range(200, 216))
def test_no_lift_gives_a_cut_below_a_true_value(seed):
    instance = random_instance(seed).compile()
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 3, (12, instance.size)).astype(float)
    values = np.array([scenario_values(instance, point) for point in points])
    for lift in contrived_lifts(instance, rng):
        for i, Z in enumerate(lift):
            world = World(instance, i)
            cuts = [
                world.cut_of_lift(Z),
                *(world.column_cuts(Z[world.columns]) if world.measure.by_column else ()),
            ]
            for cut in np.minimum(cuts, 1e100):
                assert (points @ cut[:-1] + cut[-1] >= values[:, i] * (1 - 1e-9)).all()


@pytest.mark.parametrize("kind", "EADL")
def test_useless_hints_change_no_answer(kind):
    instance = random_instance(4, kind).compile()
    rng = np.random.default_rng(0)
    points = rng.choice([-1e300, -1, 0, 1e-300, 0.5, 1e300], (20, instance.size))
    hints = Certificate(points, tuple(contrived_lifts(instance, rng)))
    best = ranking(instance)[0][0]
    assert best > 0
    assert counterexample(instance, best * (1 + 1e-8), hints) is None
    assert counterexample(instance, best * (1 - 1e-7), hints) is not None


@pytest.mark.parametrize("kind", "EADL")
def test_quick_cuts_are_tight_at_their_point_and_valid_elsewhere(kind, monkeypatch):
    from oasis_problems import slam

    monkeypatch.setattr(quick, "_CHUNK_PRODUCTS", 5000)
    s = oa.Selection(slam.room(poses=5, landmarks=40, yaw_step_deg=90))
    instance = oa.Problem(oa.Maximize((slam.position if kind == "L" else getattr(oa, kind))(s))).compile()
    world = World(instance, 0)
    assert quick.pays(world)
    here, elsewhere = np.random.default_rng(1).random((2, instance.size))
    cuts = np.array(quick.QuickCuts(world).cuts(here))
    assert cuts[0] @ [*here, 1] == pytest.approx(scenario_values(instance, here)[0], rel=1e-7)
    assert (cuts @ [*elsewhere, 1] >= scenario_values(instance, elsewhere)[0]).all()


@pytest.mark.parametrize("kind", "EAD")
def test_values_match_high_precision_when_columns_differ_in_scale(kind):
    import mpmath

    rng = np.random.default_rng(5)
    J = rng.standard_normal((12, 6))
    J[:, 2] = J[:, 1] + 1e-5 * J[:, 2]
    J[:, 5] = J[:, 4] + 1e-6 * J[:, 5]
    J *= [1e-9, 1, 1e7, 1e3, 1e-8, 1e6]
    s = oa.Selection(oa.Model.from_jacobians([J], nuisance=[4, 5]))
    rebased = oa.Problem(oa.Maximize(objective := getattr(oa, kind)(s))).compile()
    as_given = replace(rebased, scenarios=s.model.scenarios, criterion=objective.criterion)
    score, easier = (Information(World(each, 0), np.ones(1)).score() for each in (as_given, rebased))
    with mpmath.workdps(120):
        exact = mpmath.matrix(J.tolist())
        variances = mpmath.eigsy(((exact.T * exact) ** -1)[:4, :4], eigvals_only=True)
        truth = {"E": 1 / max(variances), "A": 4 / sum(variances), "D": mpmath.fprod(variances) ** -0.25}[
            kind
        ]
    assert score.low * (1 - 1e-12) <= truth <= score.high * (1 + 1e-12)
    assert score.high / score.low < 1 + 1e-7
    assert rebased.rebased and easier.value == pytest.approx(float(truth), rel=1e-7 if kind == "E" else 1e-12)


def test_too_few_runs_for_the_terms_are_dismissed_without_a_search():
    s = oa.Selection(oa.Model.from_jacobians(list(np.random.default_rng(0).standard_normal((200, 10)))))
    effort = proof.Effort(time.monotonic() + 120)
    assert (
        counterexample(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 9]).compile(), 0.0, effort=effort)
        is None
    )
    assert effort.scored == 0
    assert counterexample(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 10]).compile(), 0.0) is not None
