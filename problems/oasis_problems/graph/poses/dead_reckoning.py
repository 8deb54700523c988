"""Places for the poses that a file gives no vertex, by composing measurements along a spanning tree."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from oasis_opt.toolkit.arrays import Bools, Ints
from oasis_problems.graph.poses.geometry import identities, inverse
from oasis_problems.graph.poses.pose_graph import PoseGraph


def completed(graph: PoseGraph, known: Bools) -> PoseGraph:
    """The graph with a place for each pose that is not `known`. Odometry is used before loop closures.

    In a part of the graph that has no known pose, the first one stays where it is.
    """
    world = graph.size  # The world is one more node, and the root of the tree.
    parent, edge = _spanning_tree(graph, known)
    parent_from_pose = np.concatenate([graph.world_from_pose, identities(1, graph.dimension)])
    hung = np.flatnonzero(parent != world)
    measured = graph.measured[edge[hung]]
    forward = graph.ends[edge[hung], 1] == hung
    parent_from_pose[hung] = np.where(forward[:, None, None], measured, inverse(measured))
    while (parent != world).any():  # Each pass halves the depth of the tree.
        parent_from_pose = parent_from_pose[parent] @ parent_from_pose
        parent = parent[parent]
    return replace(graph, world_from_pose=parent_from_pose[:world])


def _spanning_tree(graph: PoseGraph, known: Bools) -> tuple[Ints, Ints]:
    """Each node's parent, and the edge between them where the parent is a pose."""
    world, count = graph.size, len(graph.ends)
    # The tree takes the cheapest links, so these are in the order of preference, and a cost names its link.
    edges = np.argsort(~graph.is_odometry, kind="stable")
    to_world = np.column_stack([np.arange(world), np.full(world, world)])
    links = np.vstack([to_world[known], np.sort(graph.ends[edges], axis=1), to_world[~known]])
    first = np.unique(links[:, 0] * (world + 1) + links[:, 1], return_index=True)[1]
    costs = first + 1.0
    tree = minimum_spanning_tree(sparse.csr_array((costs, tuple(links[first].T)), shape=(world + 1,) * 2))
    parent = breadth_first_order(tree, world, directed=False)[1]
    parent[world] = world
    tree = sparse.coo_array(tree)
    child = np.where(parent[tree.row] == tree.col, tree.row, tree.col)
    edge = np.zeros(world + 1, np.int64)
    edge[child] = edges[np.clip(tree.data.astype(np.int64) - 1 - known.sum(), 0, count - 1)]
    return parent, edge
