"""Proofs in parts: against brute force, and the same on any workers, whatever becomes of those."""

import threading
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from benchmarks.speed.families import designs
from benchmarks.speed.families.split_proofs import local_cluster
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.workers import cluster, cores
from oasis_opt.solving.workers.processes import SearchProcess
from oasis_opt.testing import brute_force, check_solver
from oasis_solvers.few_picks import branching
from oasis_solvers.few_picks import parts as few_picks_parts
from oasis_solvers.tree import nodes
from oasis_solvers.tree import parts as tree_parts
from oasis_solvers.tree.search import Tree
from tests.soak.problems import symmetric_problem
from tests.solvers.trees import TREE_ALONE, middling_problem, quadratic
from tests.tuning import in_small_parts, tuned


@pytest.fixture
def joined(monkeypatch):
    """The results of all parts, in the order in which they were joined."""
    results = []
    for frontier in (tree_parts.Frontier, few_picks_parts.Frontier):

        def join(self, more, join=frontier.join):
            results.extend(more)
            return join(self, more)

        monkeypatch.setattr(frontier, "join", join)
    with in_small_parts():
        yield results


def covariance(seed, sites=18):
    root = np.random.default_rng(seed).normal(size=(sites, sites + 2))
    return root @ root.T


def entropy_problem(seed, sites=18, k=7):
    return oa.Request(k=k, criterion="entropy").problem(oa.Model.from_covariance(covariance(seed, sites)))


def random_design():
    """Eight of 20 points under D, and the best value."""
    rows = np.random.default_rng(0).normal(size=(20, 7))
    chosen = rows[np.array(list(combinations(range(20), 8)))]
    best = np.linalg.det(chosen.transpose(0, 2, 1) @ chosen).max() ** (1 / 7)
    return oa.Request(k=8, criterion="D").problem(oa.Model.from_rows(rows)), best


def answer(found, joined):
    steps = [result.visited for result in joined]
    joined.clear()
    return found.status, found.selected, found.value, found.upper_bound, found.warnings, steps


@pytest.mark.parametrize("seed", range(9))
def test_the_tree_in_parts_lists_the_best_selections(seed, joined, monkeypatch):
    if seed % 2:  # Memory is crowded, so the lowest bounds go first.
        monkeypatch.setattr(nodes, "_NODE_BYTES", 15_000)
    problem = middling_problem(seed)
    found = problem.solve(TREE_ALONE, top=3, threads=2)
    best = sorted(brute_force(problem).values())[:-4:-1]
    assert (found.status, [entry.value for entry in found.top]) == ("optimal", pytest.approx(best))
    assert sum(len(result.selections) for result in joined) >= 2


@pytest.mark.parametrize("seed", range(4))
def test_symmetry_loses_no_optimum_in_parts(seed, joined):
    problem = symmetric_problem(np.random.default_rng(seed))
    found = problem.solve(TREE_ALONE)
    assert (found.status, found.value) == ("optimal", pytest.approx(max(brute_force(problem).values())))


def test_exact_conforms_in_parts(joined):
    assert check_solver("exact", 20, 300, {"search": "tree"}) == 20
    assert joined


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_in_the_candidates_space_lists_the_best_selections_in_parts(seed, joined, monkeypatch):
    if seed == 2:
        monkeypatch.setattr(branching, "_MOST_OPEN_ENTRIES", 2000)
    matrix, subsets = covariance(seed), np.array(list(combinations(range(18), 7)))
    values = np.linalg.det(matrix[subsets[:, :, None], subsets[:, None]]) ** (1 / 7)
    with tuned(TUNING.few_picks, walked_under_cuts=30.0):
        found = entropy_problem(seed).solve("exact", top=60, threads=1)
    assert found.status == "optimal"
    assert [entry.value for entry in found.top] == pytest.approx(np.sort(values)[:-61:-1])
    assert any(result.selections for result in joined)


def test_a_bound_holds_between_any_two_rounds(joined):
    problem, best = random_design()
    bounds = [bound for _, _, bound in problem.solve(TREE_ALONE).history if bound is not None]
    assert len(set(bounds)) > 5 and min(bounds) >= best


def test_ties_resolve_alike_on_any_number_of_threads(joined):
    """The 48 symmetries of the cube make as many optima, and the tree has to find one by itself."""
    problem = designs.design_problem(quadratic(3), "D", 15, 15)
    with tuned(TUNING.splitting, part_nominal_seconds=(1e-4, 1e-4)):
        one, *others = (answer(problem.solve(TREE_ALONE, threads=count), joined) for count in (1, 2, 5))
    assert one[0] == "optimal" and len(one[-1]) > 50
    assert others == [one, one]


def test_a_process_takes_the_same_steps_and_may_be_lost(joined, monkeypatch):
    calls, processes, has_started = Counter(), [], threading.Event()
    prepare, search, start = SearchProcess.prepare, SearchProcess.search, cores._Pool.start

    def prepared(self, given):
        processes.append(self._process)
        prepare(self, given)

    def searched(self, part):
        has_started.set()
        calls["asked"] += 1
        if calls["asked"] == 2:
            self._process.kill()
        result = search(self, part)
        calls["answered"] += 1
        return result

    def started(self, parts):
        has_started.clear()
        wait = start(self, parts)
        assert has_started.wait(120)  # Or this thread would do it all.
        return wait

    monkeypatch.setattr(SearchProcess, "prepare", prepared)
    monkeypatch.setattr(SearchProcess, "search", searched)
    monkeypatch.setattr(cores._Pool, "start", started)
    problem = entropy_problem(0, sites=34, k=16)
    with tuned(TUNING.splitting, part_selections=32):  # The other process has the usual constants.
        one, two = (answer(problem.solve("exact", threads=n, time_limit=None), joined) for n in (1, 2))
    assert one[0] == "optimal" and two == one
    assert calls["answered"] == 1 and calls["asked"] > 2
    assert [process.returncode is not None for process in processes] == [True]


def test_a_search_that_is_stopped_among_its_rounds_keeps_a_true_bound(joined):
    def stop_midway(run):
        for _ in Tree(run, run.centre).turns():
            if len(joined) > 8:
                run.stop()

    problem, best = random_design()
    found = problem.solve(oa.Solver(stop_midway, "stops", proves=True), threads=2)
    assert found.status == "time_limit"
    assert best <= found.upper_bound < np.inf


@pytest.fixture(scope="module")
def dask():
    pytest.importorskip("distributed")
    with local_cluster() as found:
        yield found


def test_a_cluster_that_loses_a_worker_gives_the_same_proof(dask, joined, monkeypatch, tmp_path, oasis):
    address, workers = dask
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", np.inf)  # So every part is the cluster's work.
    problem = designs.design_problem(quadratic(3), "D", 15, 15)
    few = entropy_problem(0, sites=34, k=16)

    results = cluster.Cluster._results

    def killing_one(*arguments):  # A round has just been handed out.
        if len(joined) > 5:
            workers[0].kill()
        return results(*arguments)

    monkeypatch.setattr(cluster.Cluster, "_results", killing_one)

    with tuned(TUNING.splitting, part_selections=32, part_nominal_seconds=(3e-4, 3e-4)):
        here = answer(problem.solve(TREE_ALONE, threads=1), joined)
        found = problem.solve(TREE_ALONE, scheduler=address, time_limit=300)
        assert answer(found, joined) == here and here[0] == "optimal"
        assert workers[0].wait(10) != 0
        oa.save_result(tmp_path, problem.compile(), found)
        assert oa.verify(tmp_path)
        here = answer(few.solve("exact", threads=1), joined)
        assert answer(few.solve("exact", scheduler=address, time_limit=300), joined) == here

        # A worker of another release is not believed.
        monkeypatch.setattr(oa, "__version__", "0.0.0")
        found = few.solve("exact", scheduler=address, time_limit=300)
        assert "lack this oasis-opt" in found.warnings[-1]
        assert answer(replace(found, warnings=found.warnings[:-1]), joined) == here

        # With no worker left, the proof is still finished.
        workers[1].kill()
        workers[1].wait()
        monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.1)
        found = few.solve("exact", scheduler=address, time_limit=300)
        assert found.status == "optimal" and "gave no answer" in found.warnings[-1]

    done = oasis("solve", "room", "--set", "poses=10", "-k", "2", "--scheduler", address)
    assert done.returncode == 0 and "was not used" in done.stdout + done.stderr


def test_a_scheduler_that_is_no_address_is_refused(oasis):
    pytest.importorskip("distributed")
    done = oasis("solve", "room", "--set", "poses=10", "-k", "2", "--scheduler", "nowhere")
    assert done.returncode == 2 and "write an address such as" in done.stderr
