"""The connected parts of a mesh: which of them are closed, and which way is out.

Files repeat each vertex for every triangle and wind the triangles either way, so both are mended here.
"""

from dataclasses import dataclass

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_opt.toolkit.kernels import IndexTable, Indices, Matrix, Vector, inner_loop, kernel
from oasis_problems.slam.rig.shapes import SKIN_M

_RIDGE = 1e-9  # keeps a vertex from sliding along a flat face or an edge, where its faces do not hold it
_FARTHEST_SHIFT_M = 10 * SKIN_M  # the tip of a needle would move without bound


@dataclass(frozen=True, eq=False)
class Parts:
    """Seen from outside, the corners of a closed part's triangles run anticlockwise."""

    vertices: Floats
    faces: Ints
    part: Ints  # of each face
    closed: Bools  # of each part

    def shrunk(self, sides: Floats) -> Floats:
        """The corners (n, 9), with the faces of each part moved inwards by its side (1, 0 or -1) skins."""
        moved = _offset(self.vertices, self.faces, SKIN_M * sides[self.part])
        return np.asarray(moved[self.faces].reshape(-1, 9))


def parts_of(corners: Floats) -> Parts:
    points = np.ascontiguousarray(corners.reshape(-1, 3) + 0.0)  # adding 0 turns -0 into 0
    vertex_of, firsts = _merge(points.view(np.int64))
    vertices = points[firsts]
    faces = vertex_of.reshape(-1, 3)
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    part, closed = _orient(vertices, faces, _twins(faces, len(vertices)))
    return Parts(vertices, faces, part, closed > 0)


@kernel
def _merge(bits: IndexTable) -> tuple[Ints, Ints]:
    """For each point the number of its vertex, and for each vertex its first point, by a hash table."""
    size = 2 * len(bits) + 1
    slots = np.full(size, -1)
    vertex_of = np.empty(len(bits), np.int64)
    firsts = np.empty(len(bits), np.int64)
    count = 0
    for i in range(len(bits)):
        code = 0
        for axis in range(3):
            code = (code ^ bits[i, axis] ^ (bits[i, axis] >> 31)) * 6364136223846793005
        slot = (code >> 16) % size
        while slots[slot] >= 0:
            j = firsts[slots[slot]]
            if bits[i, 0] == bits[j, 0] and bits[i, 1] == bits[j, 1] and bits[i, 2] == bits[j, 2]:
                break
            slot = (slot + 1) % size
        if slots[slot] < 0:
            slots[slot] = count
            firsts[count] = i
            count += 1
        vertex_of[i] = slots[slot]
    return vertex_of, firsts[:count]


def _twins(faces: Ints, vertex_count: int) -> Ints:
    """Edge 3 f + k runs from corner k of face f to the next. Its twin is the one other edge there, or -1."""
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(start, end) * vertex_count + np.maximum(start, end)
    order = np.argsort(keys)
    same = np.concatenate([[False], np.diff(keys[order]) == 0, [False]])
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    twins = np.full(len(keys), -1)
    twins[order[pairs]] = order[pairs + 1]
    twins[order[pairs + 1]] = order[pairs]
    return twins


@inner_loop
def _normal(vertices: Floats, a: int, b: int, c: int) -> tuple[float, float, float]:
    """As long as twice the triangle's area."""
    ux, uy, uz = (
        vertices[b, 0] - vertices[a, 0],
        vertices[b, 1] - vertices[a, 1],
        vertices[b, 2] - vertices[a, 2],
    )
    vx, vy, vz = (
        vertices[c, 0] - vertices[a, 0],
        vertices[c, 1] - vertices[a, 1],
        vertices[c, 2] - vertices[a, 2],
    )
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx


@kernel
def _orient(vertices: Matrix, faces: IndexTable, twins: Indices) -> tuple[Ints, Ints]:
    """Each face's part, and whether each part is closed. It turns `faces` outwards, in place."""
    part = np.full(len(faces), -1)
    sense = np.ones(len(faces), np.int64)
    closed = np.ones(len(faces), np.int64)
    queue = np.empty(len(faces), np.int64)
    count = 0  # of the parts so far
    done = 0  # the search is breadth first, and queue[done:queued] waits
    queued = 0
    for seed in range(len(faces)):
        if part[seed] >= 0:
            continue
        first = queued
        volume = 0.0
        centre = faces[seed, 0]
        part[seed] = count
        queue[queued] = seed
        queued += 1
        while done < queued:
            face = queue[done]
            done += 1
            normal = _normal(vertices, faces[face, 0], faces[face, 1], faces[face, 2])
            for k in range(3):
                volume += sense[face] * normal[k] * (vertices[faces[face, 0], k] - vertices[centre, k])
                twin = twins[3 * face + k]
                if twin < 0:
                    closed[count] = 0
                    continue
                # Two faces agree if they run along their edge in opposite directions.
                other = twin // 3
                wanted = -sense[face] if faces[other, twin % 3] == faces[face, k] else sense[face]
                if part[other] < 0:
                    part[other] = count
                    sense[other] = wanted
                    queue[queued] = other
                    queued += 1
                elif sense[other] != wanted:
                    closed[count] = 0
        for face in queue[first:queued]:
            if sense[face] * volume < 0:
                faces[face, 1], faces[face, 2] = faces[face, 2], faces[face, 1]
        if queued - first < 4:  # a sheet that is drawn from both sides
            closed[count] = 0
        count += 1
    return part, closed[:count]


@kernel
def _offset(vertices: Matrix, faces: IndexTable, depths: Vector) -> Floats:
    """Each vertex moved so that, by least squares, each of its faces sinks by its depth."""
    gram = np.zeros((3 * len(vertices), 3))
    pull = np.zeros((len(vertices), 3))
    for face in range(len(faces)):
        normal = _normal(vertices, faces[face, 0], faces[face, 1], faces[face, 2])
        length = np.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
        if depths[face] == 0 or length < _RIDGE**2:
            continue
        for corner in range(3):
            vertex = faces[face, corner]
            for i in range(3):
                pull[vertex, i] -= depths[face] * normal[i] / length
                for j in range(3):
                    gram[3 * vertex + i, j] += normal[i] * normal[j] / length**2
    moved = vertices.copy()
    for vertex in range(len(vertices)):
        rows = gram[3 * vertex : 3 * vertex + 3]
        shift = pull[vertex]
        for i in range(3):  # Gauss-Jordan, which needs no pivots on a positive definite matrix
            rows[i, i] += _RIDGE
            for other in range(3):
                if other != i:
                    factor = rows[other, i] / rows[i, i]
                    shift[other] -= factor * shift[i]
                    for j in range(3):
                        rows[other, j] -= factor * rows[i, j]
        for i in range(3):
            moved[vertex, i] += min(max(shift[i] / rows[i, i], -_FARTHEST_SHIFT_M), _FARTHEST_SHIFT_M)
    return moved
