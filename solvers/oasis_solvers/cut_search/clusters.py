"""A binary tree over the candidates, in which those that the cuts treat alike sit close together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints

_LOPSIDED = 16  # no split leaves less than one part in this many on a side, so the tree stays shallow


@dataclass(frozen=True, eq=False)
class Clusters:
    """Node 0 is the root, and children come after their parent."""

    children: Ints  # by node; a leaf has -1 and then its candidate
    capacity: Ints  # by node: the picks that it offers
    radius: Floats  # by node: how unlike its members are; -1 for a leaf


def cluster(features: Floats, room: Ints, merit: Floats, checkpoint: Callable[[], None]) -> Clusters:
    """Split along the main axis of `features` (a row per candidate), again and again.

    The side with the highest `merit` becomes the first child.
    """
    points = np.ascontiguousarray(features)
    members: list[Ints] = [np.arange(len(points))]
    children = []
    radius = []
    for group in members:  # The list grows on the way, so the nodes are visited breadth first.
        if len(group) == 1:
            children.append((-1, int(group[0])))
            radius.append(-1.0)
            continue
        if len(group) > 8:
            checkpoint()
        centred = points[group]
        centred -= centred.sum(axis=0) / len(group)
        squares = np.einsum("kd,kd->k", centred, centred)
        children.append((len(members), len(members) + 1))
        radius.append(float(np.sqrt(squares.max())))
        sides = (group[:1], group[1:]) if len(group) == 2 else _bisect(group, centred, int(squares.argmax()))
        members += sorted(sides, key=lambda side: -merit[side].max())
    capacity = np.array([room[group].sum() for group in members], dtype=np.int64)
    return Clusters(np.array(children, dtype=np.int64), capacity, np.array(radius))


def _bisect(group: Ints, centred: Floats, farthest: int) -> tuple[Ints, Ints]:
    """The cut across the main axis that leaves the least variance within the two sides."""
    along = centred @ centred[farthest]
    for _ in range(2):
        along = centred @ (along @ centred / (np.abs(along).max() or 1.0))
    order = np.argsort(along, kind="stable")
    size = len(group)
    sums = np.cumsum(centred[order], axis=0)[:-1]
    counts = np.arange(1, size)
    between = (np.einsum("kd,kd->k", sums, sums) + 1e-300) / (counts * (size - counts))
    margin = size // _LOPSIDED
    cut = 1 + margin + int(between[margin : size - 1 - margin].argmax())
    return group[order[:cut]], group[order[cut:]]
