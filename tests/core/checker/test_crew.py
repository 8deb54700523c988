"""The checker's trees in parts and on threads, against brute force."""

import itertools
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.checker import crew
from oasis_opt.checker.effort import Effort, OutOfRoom, OutOfTime
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.few_picks import tree as candidate_tree
from oasis_opt.checker.few_picks.covariances import of_entropy
from oasis_opt.checker.goal import Goal
from oasis_opt.checker.proof import decision, judge
from oasis_opt.checker.proof.tree import branching
from oasis_opt.checker.proof.tree.formula import Leaf
from oasis_opt.checker.proof.tree.small_model import small_model
from oasis_opt.checker.values.combinations import Arithmetic
from oasis_opt.checker.values.world import World
from oasis_opt.testing import plain_value

SIZE, PICKS = 14, 6
BOX = Box(np.zeros(SIZE, np.int64), np.ones(SIZE, np.int64), PICKS, PICKS)
NO_ROWS = np.zeros((0, SIZE + 1))
EVERY = np.array(list(itertools.combinations(range(SIZE), PICKS)))


@pytest.fixture(autouse=True)
def parts_from_the_start(monkeypatch):
    monkeypatch.setattr(crew, "_ROUNDS_ALONE", 0)
    monkeypatch.setattr(branching, "_MOST_BOXES_PER_STEP", 2)
    monkeypatch.setattr(candidate_tree.CandidateTree, "steps_per_round", 2)
    monkeypatch.setattr(candidate_tree, "_TINY", 0)
    monkeypatch.setattr(candidate_tree, "_SURVEYED_BESIDE_CUTS", 5)


def design(rows):
    return oa.Request(k=PICKS, criterion="D").problem(oa.Model.from_rows(rows)).compile()


def relaxations():
    """The values of every selection, and the tree for a bound."""
    rows = np.random.default_rng(0).standard_normal((SIZE, 4))
    values = np.linalg.det(rows[EVERY].swapaxes(1, 2) @ rows[EVERY]) ** (1 / 4)
    world, no_group = World(design(rows), 0), np.zeros((0, SIZE + 1), np.int64)
    return values, lambda bound: branching.RelaxationTree(
        small_model(Leaf(world, 1 / bound), NO_ROWS), BOX, no_group
    )


def entropies():
    rows = np.random.default_rng(0).standard_normal((SIZE, 9))
    values = np.linalg.det(rows[EVERY] @ rows[EVERY].swapaxes(1, 2)) ** (1 / PICKS)
    own = of_entropy(rows, np.arange(SIZE), PICKS)
    return values, lambda bound: candidate_tree.CandidateTree([own], Arithmetic(), BOX, NO_ROWS, bound)


def turned_up(tree, threads, seconds=300):
    """The selections in the order in which they come, and the most parts that there were."""
    search, found, parts = crew.Crew(tree, Effort(time.monotonic() + seconds, threads)), [], 1
    while not search.finished:
        if (selection := search.advance()) is not None:
            found.append(tuple(np.flatnonzero(selection).tolist()))
        parts = max(parts, len(search._parts))
    return found, parts


@pytest.mark.parametrize("case", [relaxations, entropies])
def test_every_counterexample_is_met_once_in_whatever_part_it_lies_and_on_any_number_of_threads(case):
    values, tree_for = case()
    bound = np.sort(values)[-61:-59].mean()
    alone, parts = turned_up(tree_for(bound), threads=1)
    assert parts > 8
    assert len(set(alone)) == len(alone)
    assert set(alone) >= set(map(tuple, EVERY[values > bound].tolist()))
    assert turned_up(tree_for(bound), threads=3)[0] == alone


def test_a_false_bound_is_refuted_in_the_same_words_on_any_number_of_threads(tmp_path):
    rows = np.random.default_rng(1).standard_normal((SIZE, 20))
    problem = oa.Request(k=PICKS, criterion="entropy").problem(oa.Model.from_covariance(rows @ rows.T))
    values = np.linalg.det(rows[EVERY] @ rows[EVERY].swapaxes(1, 2)) ** (1 / PICKS)
    fourth = problem.evaluate(EVERY[np.argsort(values)[-4]].tolist())
    oa.save_result(tmp_path, problem.compile(), replace(fourth, status="optimal", upper_bound=fourth.value))
    one, three = (oa.verify(tmp_path, threads=threads) for threads in (1, 3))
    assert one.outcome == three.outcome == "refuted"
    assert one.reason == three.reason
    with pytest.raises(oa.InputError, match="threads is 0"):
        oa.verify(tmp_path, threads=0)


class Endless:
    """A search whose first round never ends. On the way it calls `trouble` once."""

    steps_per_round, finished, entries = 10**12, False, 0

    def __init__(self, trouble=None):
        self.history, self._trouble, self._steps = np.zeros(1), trouble, 0

    def advance(self):
        self._steps += 1
        if self._trouble and self._steps == 1000:
            self._trouble()

    def divide(self):
        return Endless()


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="it needs POSIX signals")
def test_ctrl_c_ends_every_thread():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            turned_up(Endless(press_ctrl_c), threads=2)
    finally:
        signal.signal(signal.SIGINT, earlier)
    for thread in threading.enumerate():
        if thread.name.startswith("oasis-verify"):
            thread.join(60)
            assert not thread.is_alive()


def test_the_time_limit_ends_a_round():
    with pytest.raises(OutOfTime):
        turned_up(Endless(), threads=2, seconds=0.01)


def test_too_many_waiting_boxes_end_the_search_without_a_proof(monkeypatch):
    monkeypatch.setattr(crew, "_MOST_ENTRIES", 100)
    values, tree_for = relaxations()
    with pytest.raises(OutOfRoom):
        turned_up(tree_for(np.median(values)), threads=1)


@pytest.mark.parametrize("threads", [1, 3])
def test_selections_that_are_bounded_together_under_a_bias_lose_no_counterexample(threads, monkeypatch):
    monkeypatch.setattr(judge, "_THREADED_ENTRIES", 0)
    monkeypatch.setattr(judge, "_BATCH", 7)
    monkeypatch.setattr("oasis_opt.checker.values.world._MOST_REFINED", 0)
    monkeypatch.setattr(decision, "_HOPELESS", 0.0 if threads > 1 else np.inf)
    keys = {"poses": 4, "landmarks": 20, "fov_deg": 120, "yaw_step_deg": 180, "calibration.noise_deg": 0.5}
    instance = oa.load("room", keys).problem(oa.Request(k=2, criterion="position")).compile()
    best = max(plain_value(instance, sum(pair)) for pair in itertools.combinations(np.eye(instance.size), 2))
    goal, rules = Goal(instance, Effort(time.monotonic() + 120, threads)), Rules(instance.constraints)
    with np.errstate(all="ignore"):
        assert goal.counterexample(rules, best * (1 + 1e-7), None, ()) is None
        assert goal.counterexample(rules, best * (1 - 1e-6), None, ()) is not None
