"""The general sparse factorisation, against the envelope and against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

import oasis_opt as oa
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.factorisation.supernodal.supernodal_factor import SupernodalFactor
from oasis_opt.testing import brute_force, plain_value, random_problem
from oasis_problems import slam
from tests.soak.hunt import always_supernodal


def random_weights(rng, size):
    return rng.exponential(size=size) * (rng.random(size) < rng.choice([0.4, 1.0]))


@pytest.mark.parametrize("seed", range(40))
def test_values_are_right_and_cuts_are_valid_on_small_problems(seed):
    rng, instance = np.random.default_rng(seed), random_problem(seed).compile()
    points = [random_weights(rng, instance.size) for _ in range(8)]
    values = np.array([plain_value(instance, point) for point in points])
    with always_supernodal():
        evaluator = oa.Evaluator(instance)
    for point, value in zip(points, values, strict=True):
        found = evaluator.evaluate(point)
        assert found.value == pytest.approx(value, rel=1e-7, abs=0)
        assert (found.cuts[:, :-1] @ np.transpose(points) + found.cuts[:, -1:] >= values * (1 - 1e-8)).all()


def loopy_graph(seed, nodes=90):
    """Blocks of three variables on a chain with loops. Some are nuisance, and the chain is the prior."""
    rng = np.random.default_rng(seed)
    edges = [(i, i + 1) for i in range(nodes - 1)] + [rng.choice(nodes, 2, replace=False) for _ in range(60)]
    ends = sparse.csr_array((np.ones(2 * len(edges)), (np.repeat(range(len(edges)), 2), np.ravel(edges))))
    jacobian = sparse.csr_array(sparse.kron(ends, np.ones((4, 3))))
    jacobian.data = rng.normal(size=jacobian.nnz) * (10.0 ** rng.uniform(-2, 2, 3 * nodes))[jacobian.indices]
    owners = np.repeat(np.maximum(np.arange(len(edges)) - nodes + 1, -1), 4)
    nuisance = np.flatnonzero(np.repeat(rng.random(nodes) < 0.4 * (seed % 2), 3))
    return oa.Model.from_rows(jacobian, owners, nuisance=nuisance)


@pytest.mark.parametrize("criterion", ["E", "A", "D", "position"])
@pytest.mark.parametrize("seed", range(2))
def test_both_factorisations_give_the_same_values_and_cuts(seed, criterion):
    rng = np.random.default_rng(seed)
    in_a_room = criterion == "position" or seed == 3
    model = slam.room(poses=40, landmarks=30, yaw_step_deg=90, seed=seed) if in_a_room else loopy_graph(seed)
    instance = oa.Request(criterion=criterion).problem(model).compile()
    with always_supernodal(False):
        envelope = oa.Evaluator(instance)
    with always_supernodal():
        general = oa.Evaluator(instance)
    for weights in (
        rng.random(len(model)),
        rng.random(len(model)) ** 8,
        1.0 * (rng.random(len(model)) < 0.4),
    ):
        ours, theirs = general.evaluate(weights), envelope.evaluate(weights)
        assert ours.value == pytest.approx(theirs.value, rel=1e-8) == plain_value(instance, weights)
        if weights.all():  # Otherwise a landmark that is seen along one ray may be lifted anywhere on it.
            assert ours.cuts[0] == pytest.approx(theirs.cuts[0], rel=1e-4, abs=1e-9 * theirs.value)
            assert criterion == "E" or (ours.cuts[0] >= theirs.cuts[0] * (1 - 1e-7)).all()


def test_a_long_path_among_few_landmarks_gets_the_general_factor():
    for poses, wanted in ((30, False), (200, True)):
        instance = (
            oa.Request(criterion="position").problem(slam.room(poses=poses, yaw_step_deg=180)).compile()
        )
        assert isinstance(ScenarioSet(instance, 1).evaluators[0].factor, SupernodalFactor) == wanted


def laplacian_model(rng, nodes, parts=1):
    pairs = [(i, j) for i in range(nodes) for j in range(i) if (i - j) % parts == 0]
    edges = [pairs[k] for k in rng.choice(len(pairs), 10, replace=False)]
    rows = np.array([(np.eye(nodes)[i] - np.eye(nodes)[j]) * rng.uniform(1, 3) for i, j in edges])
    return rows, oa.Model.from_rows(rows)


@pytest.mark.parametrize("solver", ["exact", "scip", "sdp", "relax"])
@pytest.mark.parametrize("parts", [1, 2])
def test_e_without_null_vectors_is_the_next_eigenvalue(parts, solver, tmp_path):
    rows, model = (
        laplacian_model(np.random.default_rng(parts), 6 + parts, parts)
        if parts == 1
        else laplacian_model(np.random.default_rng(2), 8, 2)
    )
    s, null = (
        oa.Selection(model),
        np.eye(parts)[np.arange(rows.shape[1]) % parts] @ np.tril(np.ones((parts, parts))),
    )
    problem = oa.Problem(oa.Maximize(oa.E(s, without=null)), [s.count() == 7])
    truth = {
        picks: np.linalg.eigvalsh(rows[list(picks)].T @ rows[list(picks)])[parts]
        for picks in brute_force(problem)
    }
    found = problem.solve(solver)
    assert found.value == pytest.approx(truth[tuple(found.selected)], abs=1e-9)
    assert found.upper_bound >= max(truth.values()) * (1 - 1e-9)
    assert found.status == "optimal" or found.relaxed_gap < 2e-4
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)
    assert oa.load(tmp_path / "instance.npz").problem().solve().value == pytest.approx(max(truth.values()))


def test_a_direction_that_some_row_sees_cannot_be_left_out():
    s = oa.Selection(laplacian_model(np.random.default_rng(0), 6)[1])
    with pytest.raises(oa.InputError, match=r"a row of candidate \d+ sees one"):
        oa.Problem(oa.Maximize(oa.E(s, without=np.arange(6)))).compile()
