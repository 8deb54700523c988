"""No wrong claim, and no missed selection, for a few precise picks. `few_picks.py` runs it at length."""

from collections import Counter

from tests.soak import few_picks


def test_claims_hold_and_the_searches_miss_nothing():
    applied = Counter()
    for seed in range(21):
        assert not few_picks.check(seed, applied)[2], seed
    assert len(applied) == 6 and min(applied.values()) >= 9
