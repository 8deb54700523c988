"""The reduced model's bounds, and the search that screens every selection, against scores and enumeration."""

from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import plain_value
from oasis_problems import slam
from oasis_solvers.cut_search import search
from oasis_solvers.proving import warm_start
from oasis_solvers.proving.counting import count_selections
from tests.tuning import tuned


def small_room(seed, **settings):
    return slam.room(seed=seed, poses=13, landmarks=60, yaw_step_deg=180, **settings)


@pytest.mark.parametrize("criterion", ["position", "A"])
def test_the_reduced_model_bounds_every_selection_and_comes_close(criterion):
    instance = oa.Request(k=3, criterion=criterion).problem(small_room(0)).compile()
    (scenario,) = ScenarioSet(instance, 1).evaluators
    scenario.set_background(np.full(instance.size, 3 / instance.size))
    rng, model = np.random.default_rng(0), scenario.reduced(3)
    weights = np.array(
        [rng.multinomial(k, np.ones(instance.size) / instance.size) for k in [0, 1, 2, 3, 5] * 4]
    )
    values = np.array([plain_value(instance, each) for each in weights])
    rough, close = (model.bounds(np.column_stack([weights, np.ones(20)]), rough) for rough in (True, False))
    assert (values <= close).all() and (close <= rough * (1 + 1e-9)).all()
    assert np.median((values / close)[weights.sum(axis=1) == 5]) > 0.8


def test_odometry_leaves_no_reduced_model():
    room = small_room(0).domain
    world = slam.World(room.scenes[0].world_from_body, room.scenes[0].landmarks)
    model = slam.simulate(room.candidates, world, odometry=slam.Odometry(noise_m=0.05, noise_deg=1))
    (scenario,) = ScenarioSet(oa.Request(k=3, criterion="position").problem(model).compile(), 1).evaluators
    scenario.set_background(np.full(len(model), 0.1))
    assert scenario.reduced(3) is None


@pytest.mark.parametrize("combine", ["mean", "pooled", "worst"])
def test_screening_lists_the_same_best_as_enumeration(combine, monkeypatch):
    used, decide = [], warm_start._can_screen_all
    monkeypatch.setattr(warm_start, "_can_screen_all", lambda *given: used.append(decide(*given)) or used[-1])
    request = oa.Request(k=2, criterion="position", combine=combine, at_most=2)
    problem = request.problem(small_room(len(combine), scenarios=3))
    with tuned(TUNING.plan, fewest_screened_selections=0):
        found = problem.solve("exact", top=4)
    truth = problem.solve("enumerate", top=4)
    # Any later solve is the one that compares an uneven mean with the geometric one.
    assert used[:4] == [True] * 4 and found.status == "optimal"
    assert [entry.selected for entry in found.top] == [entry.selected for entry in truth.top]


def test_one_per_group_counts_only_the_selections_that_obey_it():
    group = np.array([0, 0, 0, 1, 1, 2, 3, 3])
    s = oa.Selection(oa.Model.from_rows(np.ones((8, 1)), attributes={"group": group}))
    problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 3, s.count(per="group") <= 1])
    assert count_selections(problem.compile(), 1e9) == sum(
        len(set(three)) == 3 for three in combinations(group, 3)
    )


def test_a_screen_beside_cuts_finds_the_optimum(monkeypatch):
    learnt, learn = [], search._Passes._learn
    monkeypatch.setattr(search._Passes, "_learn", lambda *given: learnt.append(1) or learn(*given))
    problem = oa.Request(k=2, criterion="position").problem(small_room(1))
    with (
        tuned(TUNING.plan, fewest_screened_selections=0, screened_selections_per_scenario=20),
        tuned(TUNING.cut_search, learning_batch_selections=2),
    ):
        found = problem.solve("exact", top=8)
    truth = problem.solve("enumerate", top=8)
    assert learnt and found.status == "optimal"
    assert [entry.selected for entry in found.top] == [entry.selected for entry in truth.top]


def test_the_quick_bound_is_just_above_the_value():
    instance = oa.Request(k=3, criterion="position").problem(small_room(0)).compile()
    (scenario,) = ScenarioSet(instance, 1).evaluators
    weights = np.arange(instance.size) % 3 / 1.0
    (bound,) = scenario.quick_bounds(np.append(weights, 1.0))
    assert 1 < bound / plain_value(instance, weights) < 1.001
