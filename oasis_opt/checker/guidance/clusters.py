"""A binary tree over candidates, with similar ones close together. A poor tree costs only time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints


class Tree(NamedTuple):
    """Clusters are numbered from the candidates themselves up to the root, each after its halves."""

    halves: Ints  # (cluster, 2), and -1 for a single candidate
    room: Ints  # the most picks that a cluster can take
    spread: Floats  # how much its members differ


def cluster(traits: Floats, room: Ints) -> Tree:
    """The tree of at least one candidate. Each has a row of `traits`."""
    size = len(room)
    tree = Tree(np.full((2 * size - 1, 2), -1), np.r_[room, room[1:]], np.zeros(2 * size - 1))
    _grow(tree, traits, np.arange(size), iter(range(size, 2 * size - 1)))
    return tree


def _grow(tree: Tree, traits: Floats, members: Ints, numbers: Iterator[int]) -> int:
    """Enter the cluster of these members and all those within it, and return its number."""
    if len(members) == 1:
        return int(members[0])
    centred = traits[members] - traits[members].mean(axis=0)
    parts, spread = _bisect(centred), np.linalg.norm(centred.max(axis=0))
    del centred  # Otherwise each level of the recursion would hold a copy of its traits.
    halves = [_grow(tree, traits, members[part], numbers) for part in parts]
    number = next(numbers)
    tree.halves[number] = halves
    tree.room[number] = tree.room[halves].sum()
    tree.spread[number] = spread
    return number


def _bisect(centred: Floats) -> tuple[Ints, Ints]:
    """Cut across the main axis, where that parts the points best. Each half gets a tenth or more."""
    size = len(centred)
    along = centred @ centred[np.einsum("ij,ij->i", centred, centred).argmax()]
    for _ in range(3 if size > 2 else 0):
        along = centred @ (along @ centred)
    order, count = np.argsort(-along, kind="stable"), np.arange(1, size)
    parted = np.cumsum(along[order])[:-1] / np.sqrt(count * (size - count))
    margin = size // 10
    at = 1 + margin + int(parted[margin : size - 1 - margin].argmax())
    return order[:at], order[at:]
