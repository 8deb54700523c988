"""The walk over clusters of candidates, against brute force."""

import itertools

import numpy as np
import pytest

from oasis_opt.checker.feasibility import Box
from oasis_opt.checker.guidance.clusters import cluster
from oasis_opt.checker.proof import search


def standing(walk, stride):
    while not walk.finished:
        if (selection := walk.advance(walk.work + stride)) is not None:
            yield tuple(selection)


def brute_force(box, rows):
    grid = np.array(list(itertools.product(*map(range, box.lower, box.upper + 1))))
    counted = (box.least <= grid.sum(axis=1)) & (grid.sum(axis=1) <= box.most)
    return list(map(tuple, grid[counted & (grid @ rows[:, :-1].T + rows[:, -1] >= 0).all(axis=1)]))


@pytest.mark.parametrize("table_picks", [1, 2, 32])
def test_the_walk_visits_exactly_the_selections_that_no_row_rules_out(table_picks, monkeypatch):
    monkeypatch.setattr(search, "_MOST_LINES_PER_CLUSTER", table_picks)
    visited = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        size = rng.integers(1, 8)
        lower = (rng.random(size) < 0.2).astype(np.int64)
        least, most = sorted(lower.sum() + rng.integers(-1, 8, 2))
        box = Box(lower, lower + rng.integers(0, 4, size), int(least if seed % 3 else most), int(most))
        budget = np.append(-rng.integers(0, 5, size), 14)  # whole numbers, so that it can be met exactly
        rows = np.vstack([budget, rng.uniform(-0.5, 1, (5, size + 1))])
        walk = search.Walk(box, [rows[:, :-1].T, rng.random((size, 2)), np.zeros((size, 1))][rng.integers(3)])
        walk.add(rows)
        found = sorted(standing(walk, 50))
        assert found == brute_force(box, rows), seed
        visited += len(found)
    assert visited > 3000


@pytest.mark.parametrize("seed", range(5))
def test_rows_added_on_the_way_hold_for_the_rest_of_the_walk(seed):
    rng = np.random.default_rng(seed)
    box = Box(np.zeros(9, np.int64), np.full(9, 2), 2, 6)
    rows = rng.uniform(-0.1, 1, (600, 10))  # several blocks of them
    walk, visited = search.Walk(box, rows[:, :-1].T), []
    walk.add(rows)
    for selection in standing(walk, 10_000):
        assert (rows @ [*selection, 1] >= 0).all()
        visited.append(selection)
        if len(visited) < 30:
            rows = np.vstack([rows, rng.uniform(-0.3, 1, 10)])
            walk.add(rows[-1:])
    assert len(set(visited)) == len(visited)
    assert set() < set(brute_force(box, rows)) <= set(visited)


def test_near_duplicates_die_together():
    """Each row needs a pick from its own family, and four picks cannot serve five families."""
    rng = np.random.default_rng(0)
    family = rng.permutation(500) % 5
    gains = np.eye(5)[family] + 0.01 * rng.random((500, 5))
    walk = search.Walk(Box(np.zeros(500, np.int64), np.ones(500, np.int64), 4, 4), gains)
    walk.add(np.column_stack([gains.T, np.full(5, -0.5)]))
    assert walk.advance(1_000_000) is None
    assert walk.finished


@pytest.mark.parametrize("traits", [np.zeros(3000), 0.8 ** np.arange(3000), np.full(3000, np.nan)])
def test_the_tree_holds_each_candidate_once_whatever_the_traits(traits):
    tree = cluster(traits[:, None], np.full(3000, 2))
    assert sorted(tree.halves[3000:].ravel()) == list(range(5998))
    assert tree.room[-1] == 6000


@pytest.mark.parametrize("seed", range(5))
def test_a_full_table_forgets_rows_but_no_selection_and_no_lasting_row(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ENTRIES", 0)
    rng = np.random.default_rng(seed)
    box = Box(np.zeros(8, np.int64), np.full(8, 2), 2, 6)
    budget = np.append(-rng.integers(0, 5, 8), 9.0)[None]
    rows = rng.uniform(-0.1, 1, (40, 9))
    walk, visited = search.Walk(box, rows[:, :-1].T), []
    walk.add(rows)
    walk.add(budget, lasting=True)
    for selection in standing(walk, 10_000):
        assert budget @ [*selection, 1] >= 0
        visited.append(selection)
        more = rng.uniform(-0.1, 1, (rng.integers(1, 20) if len(visited) < 100 else 0, 9))
        rows = np.vstack([rows, more])
        walk.add(more)
        assert walk._table.lines.shape[1] <= search._LEAST_ROWS
    assert len(set(visited)) == len(visited)
    assert set() < set(brute_force(box, np.vstack([budget, rows]))) <= set(visited)
