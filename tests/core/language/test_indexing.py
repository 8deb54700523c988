"""A selection indexes as a NumPy array does."""

import itertools

import numpy as np
import pytest

import oasis_opt as oa

ROWS = np.random.default_rng(3).normal(size=(8, 2))
COUNTS = np.array([3.0, 0, 1, 2, 0, 5, 1, 4])
MASK = np.arange(8) % 3 == 0


@pytest.fixture
def s():
    return oa.Selection(oa.Model.from_rows(ROWS, names=list("abcdefgh")))


def at_counts(expression):
    return expression.matrix @ COUNTS + expression.offset


@pytest.mark.parametrize(
    "which", [2, -1, slice(5), slice(None, None, -2), [1, 2], [7, -8, 7], np.array([4, 5]), MASK, list(MASK)]
)
def test_an_index_means_what_it_means_to_numpy(s, which):
    wanted = np.atleast_1d(COUNTS[which])
    factors = np.arange(1.0, len(wanted) + 1)
    assert at_counts(s[which]).tolist() == wanted.tolist()
    assert at_counts((s[which] + 1).sum()) == (wanted + 1).sum()
    assert at_counts(factors @ s[which]) == at_counts(s[which] @ factors) == factors @ wanted


def test_names_index_too(s):
    assert at_counts(s[["f", "a"]]).tolist() == [5, 3]
    assert at_counts(s.sum()) == 16


def test_a_constraint_on_a_slice_gives_the_optimum_of_brute_force(s):
    rows = [s.sum() == 3, s[:5].sum() <= 1, s[["h"]] == 0, s <= 1]
    allowed = [c for c in itertools.combinations(range(7), 3) if sum(k < 5 for k in c) <= 1]
    best = max(np.linalg.eigvalsh(ROWS[list(c)].T @ ROWS[list(c)])[0] for c in allowed)
    assert oa.Problem(oa.Maximize(oa.E(s)), rows).solve().value == pytest.approx(best)


@pytest.mark.parametrize(
    ("which", "words"),
    [
        (MASK[:3], "mask has 3 entries"),
        (slice(9, 12), "names no candidate"),
        (slice("a", "c"), "whole numbers"),
        (["a", "x"], "unknown candidate name 'x'"),
        ([0.5], "no candidate 0.5"),
        (-9, "no candidate -9"),
    ],
)
def test_a_bad_index_is_refused(s, which, words):
    with pytest.raises(oa.InputError, match=words):
        s[which]
