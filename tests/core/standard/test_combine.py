"""The ways to combine scenarios, and how little it takes to add a way or a criterion."""

import json
import shutil

import numpy as np
import pytest
from scipy.stats import gmean, hmean

import oasis_opt as oa
from oasis_opt import criteria
from oasis_opt.checker.values import combinations as checker_ways
from oasis_opt.checker.values import criteria as checker_criteria
from oasis_opt.criteria.formula import Cuts, Formula
from oasis_opt.standard.combination import COMBINATIONS, Way
from oasis_opt.testing import brute_force
from oasis_problems import slam
from oasis_solvers import exact
from tests.core.checker.truth import COMBINED
from tests.paths import FIXTURES


def worlds(seed, size=9, scales=(1, 3, 0.5)):
    rng = np.random.default_rng(seed)
    return oa.Model.from_scenarios(
        [oa.Model.from_jacobians(c * rng.normal(size=(size, 1, 3))) for c in scales]
    )


@pytest.mark.parametrize("way", COMBINED)
def test_every_tangent_is_above_the_value_and_touches_it(way):
    rng = np.random.default_rng(0)
    points = rng.lognormal(0, 5, (40, 4)) * (rng.random((40, 4)) < 0.8)
    values = np.array([COMBINED[way](point) for point in points])
    core, checker = COMBINATIONS[way](), checker_ways.WAYS[way]
    assert core.value(points.T) == pytest.approx(values, rel=1e-12, abs=0)
    assert [checker.value(point) for point in points] == pytest.approx(values, rel=1e-12, abs=0)
    for tangent in (core.multipliers, checker.tangent):
        heights = np.array([tangent(point) for point in points]) @ points.T
        assert (heights >= values * (1 - 1e-12)).all()
        smooth = points.all(axis=1) | (way != "geometric")  # No tangent touches that one where it is 0.
        assert heights.diagonal()[smooth] == pytest.approx(values[smooth], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("way", "truth"),
    [("mean", np.average), ("pooled", hmean), ("geometric", gmean), ("worst", lambda v, weights: min(v))],
)
def test_weighted_scenarios_are_proved_saved_and_verified(way, truth, tmp_path):
    alone, weights = _alone(worlds(4, size=8)), [5, 1, 2]
    each = [brute_force(oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 4])) for s in alone]
    best = max(truth([values[picks] for values in each], weights=weights) for picks in each[0])
    model = oa.Model.from_scenarios([s.model for s in alone], weights=weights)
    problem = oa.Request(k=4, criterion="D", combine=way).problem(model)
    found = problem.solve()
    assert (found.status, found.value) == ("optimal", pytest.approx(best, rel=1e-9))
    assert problem.relax().relaxed_value == pytest.approx(problem.to_cvxpy().solve("CLARABEL"), rel=1e-5)
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)
    assert oa.load(tmp_path / "instance.npz").problem().solve().value == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("weights", [[1, 0], [1], [1, -1], [1, np.nan], "ab"])
def test_bad_weights_are_refused(weights):
    with pytest.raises(oa.InputError, match="weights"):
        oa.Model.from_scenarios([worlds(0), worlds(1)], weights=weights)


@pytest.mark.parametrize("criterion", ["E", "A", "D"])
@pytest.mark.parametrize("way", ["pooled", "worst"])
def test_the_relaxation_has_the_optimum_of_the_cone_program(way, criterion):
    problem = oa.Request(k=5, criterion=criterion, combine=way).problem(worlds(1, 30, (1, 1.2, 0.9)))
    found = problem.relax()
    assert found.relaxed_gap <= 1e-6
    assert found.relaxed_value == pytest.approx(problem.to_cvxpy().solve(solver="CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("way", ["pooled", "worst", "geometric"])
def test_scenarios_of_very_different_scale_are_proved_and_verified(way, tmp_path):
    problem = oa.Request(k=4, criterion="A", combine=way).problem(worlds(2, scales=(1, 1e5, 1e-4, 1e-4)))
    found = problem.solve()
    assert (found.status, found.value / max(brute_force(problem).values())) == ("optimal", pytest.approx(1))
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


@pytest.mark.parametrize(("solver", "way"), [("exact", "pooled"), ("scip", "worst")])
def test_a_reference_rig_is_proved(solver, way, reference):
    cases = json.loads((reference / "rigs/expected.json").read_text())["optima"]
    (case,) = (case for case in cases if (case.get("combine"), case["k"]) == (way, 3))
    found = oa.load(reference / "rigs/three.toml").problem(oa.Request(k=3, combine=way)).solve(solver)
    assert (found.status, found.names) == ("optimal", case["names"])
    assert found.value == pytest.approx(case["value"], rel=1e-6)


def test_position_takes_joined_factor_graphs():
    gtsam = pytest.importorskip("gtsam")
    models = []
    for sigma in (0.1, 0.3):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        values.insert(0, gtsam.Pose2())
        graph.add(gtsam.PriorFactorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, sigma)))
        models.append(slam.from_gtsam(graph, values, ["gps"]))
    found = oa.Request(k=1, criterion="position").problem(oa.Model.from_scenarios(models)).solve()
    assert found.value == pytest.approx(1 / (0.1**2 + 0.3**2))


def test_position_is_one_over_the_squared_error_of_all_scenarios():
    rooms = [slam.room(poses=6, yaw_step_deg=180, seed=seed) for seed in (0, 1)]
    found = oa.Request(k=3, criterion="position").problem(oa.Model.from_scenarios(rooms)).solve()
    assert found.combine == "pooled"
    assert found.value**-0.5 == pytest.approx(found.metrics["position_rmse_m"])


def test_a_folder_of_version_1_still_means_the_mean(oasis, tmp_path):
    folder = shutil.copytree(FIXTURES / "result-v1-position", tmp_path / "run")
    saved = json.loads((folder / "result.json").read_text())
    assert oa.verify(folder)
    again, pooled = (
        json.loads(oasis("solve", folder / "instance.npz", "--json", *flags).stdout)
        for flags in ([], ["--combine", "pooled"])
    )
    assert (again["combine"], again["value"]) == ("mean", pytest.approx(saved["value"]))
    assert pooled["value"] == pytest.approx(COMBINED["pooled"](pooled["scenario_values"]))
    assert pooled["value"] < 0.999 * saved["value"]


def test_a_folder_of_version_2_verifies_and_is_solved_again():
    saved = json.loads((FIXTURES / "result-v2" / "result.json").read_text())
    assert saved["version"] == 2 and oa.verify(FIXTURES / "result-v2")
    again = oa.load(FIXTURES / "result-v2" / "instance.npz").problem().solve()
    assert (again.names, again.objective, again.combine) == (saved["names"], saved["objective"], "pooled")
    assert again.value == pytest.approx(saved["value"])


def test_a_resumed_study_does_not_mix_the_mean_with_the_pooled_value(tmp_path):
    folder = shutil.copytree(FIXTURES / "study-v1-position", tmp_path / "study")
    (old,) = oa.Comparison.open(folder).rows
    study = {"sources": "room", "k": 3, "criteria": "position", "solvers": "exact", "baselines": []}
    study["set"] = {"poses": 4, "landmarks": 30, "yaw_step_deg": 180, "scenarios": 2}
    (kept,) = oa.compare({**study, "combine": "mean"}, folder, workers=1).rows
    (new,) = oa.compare(study, folder, workers=1).rows
    assert kept == old
    assert (old["combine"], new["combine"]) == ("mean", "pooled")
    assert new["value"] ** -0.5 == pytest.approx(new["metrics"]["position_rmse_m"])


class RootMean(Way):
    """The power mean with the power ½, written from scratch."""

    def value(self, values):
        return np.sqrt(values).mean(axis=0) ** 2

    def multipliers(self, values):
        values = np.maximum(values, 1e-9 * values.max() + 1e-99)
        return np.sqrt(self.value(values) / values) / len(values)

    def expression(self, cvxpy, values, units):
        raise NotImplementedError


class CheckedRootMean(checker_ways.PowerMean):
    exponent, power = 0.5, None
    value, tangent = RootMean.value, RootMean.multipliers


class Corner(Formula):
    """One over the variance of the first variable, written from scratch."""

    columns = 1

    def scale(self, x):
        return x[0, 0] ** 2

    def value(self, inverse_root, log_determinant):
        return 1 / np.sum(inverse_root[:, 0] ** 2)

    def cut_maker(self, factor):
        def cuts(weights, asked, rough):
            x, z = factor.new_x(), factor.new_z()
            x[factor.places[0]] = 1.0
            factor.solve(x)
            factor.lift(x, z)
            cut = factor.rows.squares(z, asked)[:, 0] / x[factor.places[0], 0] ** 2
            return Cuts(cut[None], cut @ weights[asked])

        return cuts


class CheckedCorner(checker_criteria.Measure):
    def scale(self, X):
        return X[0, 0] ** 2

    def tight_directions(self, root):
        return [root @ root[:1].T]


def test_a_new_way_and_a_new_criterion_each_need_one_entry_in_the_core_and_one_in_the_checker(
    monkeypatch, tmp_path
):
    monkeypatch.setitem(COMBINATIONS, "root", RootMean)
    monkeypatch.setitem(checker_ways.WAYS, "root", CheckedRootMean())
    monkeypatch.setitem(criteria.kinds(), "corner", Corner)
    monkeypatch.setitem(checker_criteria.MEASURES, "corner", CheckedCorner)
    model = worlds(3)
    problem = oa.Request(k=4, criterion="corner", combine="root").problem(model)
    found = problem.solve(oa.Solver(exact.solve, "declared after the new file", proves=True, composite=True))
    each = [brute_force(oa.Problem(oa.Maximize(oa.L(s, [1, 0, 0])), [s.count() == 4])) for s in _alone(model)]
    best = max(np.mean([values[picks] ** 0.5 for values in each]) ** 2 for picks in each[0])
    assert (found.status, found.value) == ("optimal", pytest.approx(best))
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


def _alone(model):
    return [oa.Selection(oa.Model([scenario], model.names)) for scenario in model.scenarios]
