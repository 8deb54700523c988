"""Constraints in the words that flags, design files and study files share, and the request that they make."""

from collections.abc import Mapping, Sequence

from oasis_opt.language.request import Request


def constraint_request(
    *,
    budget: Mapping[str, float] | None = None,
    one_per: Sequence[str] | None = None,
    max_per: Mapping[str, int] | None = None,
    require: Sequence[str] | None = None,
    forbid: Sequence[str] | None = None,
    constraints: Sequence[str] | None = None,
    at_most: int | None = None,
) -> Request:
    """The request that holds all of these. Where `one_per` and `max_per` both cap a group, both hold."""
    caps = dict.fromkeys(one_per or (), 1)
    for attribute, most in (max_per or {}).items():
        caps[attribute] = min(most, caps.get(attribute, most))
    return Request(
        at_most=at_most,
        budget=dict(budget or {}),
        max_per=caps,
        require=tuple(require or ()),
        forbid=tuple(forbid or ()),
        rows=tuple(constraints or ()),
    )


CONSTRAINT_KEYS = frozenset(constraint_request.__kwdefaults__ or ())
