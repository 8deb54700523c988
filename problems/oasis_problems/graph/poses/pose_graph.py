"""A pose graph as arrays: its poses, its edges, and which of those are odometry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_opt.toolkit.modelling import PRIOR
from oasis_problems.g2o import Records, off_the_path, robots_of


@dataclass(frozen=True, eq=False)
class PoseGraph:
    """Poses are numbered in the order of their ids, and edges in the order of the file.

    Edge e measures pose `ends[e, 1]` in the frame of pose `ends[e, 0]`.
    """

    path: str
    ids: NDArray[np.uint64]
    world_from_pose: Floats  # (poses, d + 1, d + 1)
    placed_by: str  # where those come from, in words
    fixed: Ints  # the poses on FIX lines
    edges: Records  # as the file has them
    ends: Ints  # (edges, 2)
    measured: Floats  # (edges, d + 1, d + 1)
    information: Floats  # (edges, 3 or 6, 3 or 6), with the translation first and angles in radians
    precision: Floats  # each edge's weight in the Laplacian
    indefinite: Bools  # the edges whose information has a negative eigenvalue
    priors: tuple[str, ...] = ()  # the file's lines on single poses, which only the thinned file uses
    dropped: frozenset[int] = frozenset()  # the ids of the landmarks that were left out
    gaps_break_odometry: bool = False
    rotation_error: str = "angle"  # what the file's rotational information was taken to be about

    @property
    def size(self) -> int:
        """The number of poses."""
        return len(self.ids)

    @property
    def dimension(self) -> int:
        return int(self.measured.shape[1] - 1)

    @property
    def anchors(self) -> Ints:
        """The poses that are known: those on FIX lines, or else the first."""
        return self.fixed if len(self.fixed) else np.zeros(1, np.int64)

    @cached_property
    def is_odometry(self) -> Bools:
        """The edges between poses of one robot that have no other pose's id between theirs."""
        first, second = self.ends.T
        if self.gaps_break_odometry:
            return np.asarray(np.ptp(self.edges.ids, axis=1) == 1)
        robot = robots_of(self.ids)
        return np.asarray((np.abs(first - second) == 1) & (robot[first] == robot[second]))

    @cached_property
    def likely_landmarks(self) -> Ints:
        """The vertices that the odometry does not pass through."""
        return np.flatnonzero(off_the_path(self.ids, self.ends))

    @cached_property
    def closures(self) -> Ints:
        """The edge of each candidate."""
        return np.flatnonzero(~self.is_odometry)

    @cached_property
    def owners(self) -> Ints:
        """The candidate of each edge, or the prior."""
        return np.where(self.is_odometry, PRIOR, np.cumsum(~self.is_odometry) - 1)

    def edge_weights(self, weights: Floats) -> Floats:
        """How often each edge is used, where each candidate is used `weights` times."""
        return np.append(weights, 1.0)[self.owners]

    def parts(self, used: Bools) -> Ints:
        """For each pose, the number of its connected component under the edges that are `used`."""
        first, second = self.ends[used].T
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(self.size, self.size))
        return np.asarray(connected_components(links, directed=False)[1])

    def is_anchored(self, used: Bools) -> bool:
        """Whether the edges that are `used` join every pose to a known one."""
        parts = self.parts(used)
        return bool(np.isin(parts, parts[self.anchors]).all())
