"""The families are the problems that they are said to be, and the suite's known values are theirs."""

import itertools
import json

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems.benchmark.families import FAMILIES
from oasis_problems.benchmark.suite import suite


def family(name, seed=None, **sizes):
    return oa.load("benchmark", {"family": name, **sizes}, seed)


@pytest.mark.parametrize("name", [name for name in suite() if "608" not in name])
def test_the_best_known_selection_has_its_stated_value(name):
    known = suite()[name]
    scored = oa.load(f"benchmark:{name}").problem().evaluate(known["selected"])
    assert scored.status == "feasible" and scored.value == pytest.approx(known["value"], rel=1e-7)


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"factorial", "room"}))
def test_a_seed_gives_one_problem_and_another_seed_another(name):
    def rows(seed):
        return family(name, seed).model.scenarios[0].jacobian.data.tolist()

    assert rows(1) == rows(1) != rows(2)


@pytest.mark.parametrize("name", ["independent", "correlated"])
@pytest.mark.parametrize("fusion", [False, True])
def test_a_random_design_is_solved_within_its_caps_as_brute_force_solves_it(name, fusion):
    source = family(name, 3, candidates=20 if fusion else 7, variables=4, fusion=fusion)
    problem = source.problem(oa.Request(k=2) if fusion else None)
    instance, scenario = problem.compile(), source.model.scenarios[0]
    assert set(instance.upper) == {1, 2}
    assert (scenario.owner < 0).sum() == (8 if fusion else 0)
    best = 0.0
    for picks in itertools.combinations_with_replacement(range(instance.size), 2 if fusion else 6):
        counts = np.bincount(picks, minlength=instance.size)
        if (counts <= instance.upper).all():
            rows = scenario.weighted(counts.astype(float)).toarray()
            best = max(best, np.linalg.det(rows.T @ rows))
    assert problem.solve().value == pytest.approx(best**0.25)


def test_the_best_tree_is_that_of_brute_force():
    source = family("trees", 1, nodes=5)
    best = 0.0
    for picks in itertools.combinations(range(10), 4):
        laplacian = np.zeros((5, 5))
        for k in picks:
            ends = list(map(int, source.model.names[k].split("-")))
            laplacian[np.ix_(ends, ends)] += source.model.attributes["weight"][k] * np.array(
                [[1, -1], [-1, 1]]
            )
        best = max(best, np.linalg.eigvalsh(laplacian)[1])
    found = source.problem().solve()
    assert (found.status, found.value) == ("optimal", pytest.approx(best))


def test_the_fields_are_solved_as_brute_force_solves_them():
    kriging, entropy = family("kriging", 2, sites=9), family("entropy", 2, sites=9)
    places = np.column_stack([kriging.model.attributes[key] for key in "xy"])
    reach = np.sqrt(3) * np.linalg.norm(places[:, None] - places, axis=2) / 0.3
    prior = (1 + reach) * np.exp(-reach)
    triples = [list(picks) for picks in itertools.combinations(range(9), 3)]
    explained = [
        np.trace(prior[:, s] @ np.linalg.solve(prior[np.ix_(s, s)] + 0.05**2 * np.eye(3), prior[s]))
        for s in triples
    ]
    volume = max(np.linalg.det(prior[np.ix_(s, s)]) for s in triples)
    assert kriging.problem(oa.Request(k=3)).solve().value == pytest.approx(9 / (9 - max(explained)))
    assert entropy.problem(oa.Request(k=3)).solve().value == pytest.approx(volume ** (1 / 3))


def test_a_study_scores_against_the_best_known_value_that_no_run_reaches():
    study = {"sources": "benchmark:gauss-[36]0x*", "solvers": "random", "seeds": 2}
    rows = oa.compare(study, workers=1).rows
    assert len({row["problem"] for row in rows}) == 2
    for row in rows:
        known = suite()[row["source"].partition(":")[2]]["value"]
        assert row["value"] < row["best_known"] == pytest.approx(known)


def test_the_command_lists_the_families_and_the_suite(oasis):
    listed = json.loads(oasis("benchmarks", "--json").stdout)
    assert [entry["family"] for entry in listed["families"]] == list(FAMILIES)
    assert "benchmark:room-68-E4 " in oasis("benchmarks").stdout


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        ("benchmark", {}, "needs --set family=NAME"),
        ("benchmark", {"family": "tree"}, "Did you mean 'trees'"),
        ("benchmark", {"family": "trees", "node": 5}, "Did you mean 'nodes'"),
        ("benchmark", {"family": "trees", "nodes": 2.5}, "whole number"),
        ("benchmark", {"family": "trees", "nodes": 10**6}, "the limit is"),
        ("benchmark", {"family": "correlated", "candidates": 3}, "cannot estimate"),
        ("benchmark", {"family": "room", "motoin": "forward"}, "motion"),
        ("benchmark:room-68-E5", {}, "Did you mean"),
        ("benchmark:room-68-E4", {"poses": 5}, "has no settings"),
    ],
)
def test_bad_settings_are_refused(source, settings, words):
    with pytest.raises(oa.InputError, match=words):
        oa.load(source, settings)
