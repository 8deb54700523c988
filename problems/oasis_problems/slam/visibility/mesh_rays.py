"""Segments against the triangles of a mesh, through a hierarchy of bounding boxes.

It works in double precision and shrinks solids by the same skin as other shapes, so that a box hides the same
as its mesh. A ray tracer in single precision would differ along every edge.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_opt.toolkit.kernels import IndexTable, Indices, Matrix, Vector, inner_loop, kernel, subroutine
from oasis_problems.slam.rig.shapes import SKIN_M, Mesh
from oasis_problems.slam.visibility.mesh_parts import Parts, parts_of

Point = tuple[float, float, float]
_SHEET, _SOLID, _ROOM = range(3)
_LEAF = 4  # triangles that are tested without a further split
_DEEPEST = 60  # levels, after which a node is a leaf however many triangles it has
_OVERLAP = 1e-12  # of neighbouring triangles, as a share of their size, so that no ray slips between them
_PADDING_M = 1e-9  # of the boxes, which are flat around a level triangle
_TINY = 1e-100  # stands in for 0 in a divisor
# Along no edge that a person would draw, and longer than any mesh: for counting the faces around a point.
_OUTWARDS = (0.5371e13, 0.3119e13, 0.7843e13)


class _Tree(NamedTuple):
    """A bounding volume hierarchy. Node 0 is the root."""

    boxes: Matrix  # (nodes, 6): the lowest corner and the highest
    nodes: IndexTable  # a leaf's first triangle and their count, or the first of two children and 0
    corners: Matrix  # (triangles, 9), in the order of the leaves
    part: Indices  # of each triangle
    kinds: Indices  # of each triangle: on a sheet, a solid or a room


def prepared_parts(mesh: Mesh) -> Parts:
    if "parts" not in mesh.prepared:
        mesh.prepared["parts"] = parts_of(mesh.corners)
    parts: Parts = mesh.prepared["parts"]
    return parts


def _tree(mesh: Mesh, rooms: frozenset[int]) -> _Tree:
    if rooms not in mesh.prepared:
        parts = prepared_parts(mesh)
        kinds = np.where(parts.closed, _SOLID, _SHEET)
        kinds[list(rooms)] = _ROOM
        corners = parts.shrunk(np.select([kinds == _SOLID, kinds == _ROOM], [1.0, -1.0]))
        boxes, nodes, order = _build(corners)
        mesh.prepared[rooms] = _Tree(
            boxes, nodes, corners[order], parts.part[order], kinds[parts.part[order]]
        )
    tree: _Tree = mesh.prepared[rooms]
    return tree


def bounds(mesh: Mesh) -> tuple[Floats, Floats]:
    """The centre and the half sizes of a box around it."""
    low, high = _tree(mesh, mesh.rooms).boxes[0].reshape(2, 3)
    return (low + high) / 2, (high - low) / 2


def crosses(mesh: Mesh, origins: Floats, alongs: Floats) -> Bools:
    """Which segments, in the mesh's own frame, cross a triangle or begin inside a solid."""
    tree = _tree(mesh, mesh.rooms)
    origins = np.ascontiguousarray(origins)
    alongs = np.ascontiguousarray(alongs)
    return np.asarray(_hidden(tree, origins, alongs))


def parts_around(mesh: Mesh, points: Floats) -> frozenset[int]:
    """The closed parts that hold every one of the points, or have it on a face."""
    closed = prepared_parts(mesh).closed
    if not closed.any():
        return frozenset()
    tree = _tree(mesh, frozenset())
    around = closed.copy()
    # A wheeled robot's origin is on the floor, so a point counts if it is inside after a small step.
    steps = 3 * SKIN_M * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) @ mesh.pose[:3, :3]
    for point in points:
        nearby = (_windings(tree, point + step, len(closed)) for step in steps)
        around &= sum(nearby) > 0
        if not around.any():
            break
    return frozenset(np.flatnonzero(around).tolist())


@inner_loop
def _partition(centres: Floats, order: Ints, first: int, last: int) -> int:
    """Move the triangles on the lower side to the front, and return the place of the first of the others."""
    longest = -1.0
    axis = 0
    cut = 0.0
    for k in range(3):
        low, high = np.inf, -np.inf
        for place in range(first, last):
            low, high = min(low, centres[place, k]), max(high, centres[place, k])
        if high - low > longest:
            longest = high - low
            axis = k
            cut = (low + high) / 2
    middle = first
    for place in range(first, last):
        if centres[place, axis] < cut:
            order[middle], order[place] = order[place], order[middle]
            for k in range(3):
                centres[middle, k], centres[place, k] = centres[place, k], centres[middle, k]
            middle += 1
    return middle if first < middle < last else (first + last) // 2


@kernel
def _build(corners: Matrix) -> tuple[Floats, Ints, Ints]:
    """Split each node in the middle of the longest side of the box around its triangles' centres."""
    count = len(corners)
    order = np.arange(count)
    centres = (corners[:, :3] + corners[:, 3:6] + corners[:, 6:]) / 3
    nodes = np.zeros((2 * count + 1, 2), np.int64)
    depths = np.zeros(2 * count + 1, np.int64)
    nodes[0, 1] = count
    made = 1
    node = 0
    while node < made:
        first, size = nodes[node, 0], nodes[node, 1]
        if size > _LEAF and depths[node] < _DEEPEST:
            middle = _partition(centres, order, first, first + size)
            nodes[made, 0] = first
            nodes[made, 1] = middle - first
            nodes[made + 1, 0] = middle
            nodes[made + 1, 1] = first + size - middle
            nodes[node, 0] = made
            nodes[node, 1] = 0
            depths[made] = depths[made + 1] = depths[node] + 1
            made += 2
        node += 1
    boxes = np.zeros((made, 6))
    if count == 0:
        return boxes, nodes[:made], order
    for node in range(made - 1, -1, -1):  # children come after their parent
        first, size = nodes[node, 0], nodes[node, 1]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for place in range(first, first + size):
                for column in range(axis, 9, 3):
                    low = min(low, corners[order[place], column] - _PADDING_M)
                    high = max(high, corners[order[place], column] + _PADDING_M)
            if size == 0:
                low = min(boxes[first, axis], boxes[first + 1, axis])
                high = max(boxes[first, 3 + axis], boxes[first + 1, 3 + axis])
            boxes[node, axis] = low
            boxes[node, 3 + axis] = high
    return boxes, nodes[:made], order


@inner_loop
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_loop
def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_loop
def _meets_box(boxes: Floats, node: int, origin: Point, inverse: Point) -> bool:
    enter, leave = 0.0, 1.0
    for axis in range(3):
        low = (boxes[node, axis] - origin[axis]) * inverse[axis]
        high = (boxes[node, 3 + axis] - origin[axis]) * inverse[axis]
        enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
    return enter <= leave


@inner_loop
def _passage(corners: Floats, i: int, origin: Point, along: Point, margin: float) -> int:
    """1 if the segment leaves through triangle i, -1 if it enters, else 0. Its ends must be `margin` off."""
    a = (corners[i, 0], corners[i, 1], corners[i, 2])
    u = (corners[i, 3] - a[0], corners[i, 4] - a[1], corners[i, 5] - a[2])
    v = (corners[i, 6] - a[0], corners[i, 7] - a[1], corners[i, 8] - a[2])
    offset = (origin[0] - a[0], origin[1] - a[1], origin[2] - a[2])
    normal = _cross(u, v)
    before = _dot(offset, normal)
    rise = _dot(along, normal)
    after = before + rise
    if before * after >= 0 or min(before * before, after * after) <= margin * margin * _dot(normal, normal):
        return 0
    turn = _cross(offset, along)  # the barycentric coordinates of the crossing follow by Cramer's rule
    s, t = -_dot(turn, v) / rise, _dot(turn, u) / rise
    if s < -_OVERLAP or t < -_OVERLAP or s + t > 1 + _OVERLAP:
        return 0
    return 1 if rise > 0 else -1


@inner_loop
def _next_leaf(tree: _Tree, stack: Ints, top: int, origin: Point, inverse: Point) -> tuple[int, int]:
    """The next leaf whose box the segment meets, or -1, and how many nodes are then left on the stack."""
    while top:
        top -= 1
        node = stack[top]
        if _meets_box(tree.boxes, node, origin, inverse):
            if tree.nodes[node, 1] or len(tree.nodes) == 1:
                return node, top
            stack[top] = tree.nodes[node, 0]
            stack[top + 1] = tree.nodes[node, 0] + 1
            top += 2
    return -1, 0


@inner_loop
def _inverse(along: Point) -> Point:
    return 1 / (along[0] or _TINY), 1 / (along[1] or _TINY), 1 / (along[2] or _TINY)


@subroutine
def _count_crossings(tree: _Tree, group: Indices, point: Vector, groups: int) -> Ints:
    """For each group of triangles, how often a ray from the point leaves it, less how often it enters."""
    counts = np.zeros(groups, np.int64)
    stack = np.zeros(_DEEPEST + 2, np.int64)
    origin = (point[0], point[1], point[2])
    inverse = _inverse(_OUTWARDS)
    leaf, top = _next_leaf(tree, stack, 1, origin, inverse)
    while leaf >= 0:
        first, size = tree.nodes[leaf, 0], tree.nodes[leaf, 1]
        for i in range(first, first + size):
            counts[group[i]] += _passage(tree.corners, i, origin, _OUTWARDS, 0.0)
        leaf, top = _next_leaf(tree, stack, top, origin, inverse)
    return counts


@kernel
def _windings(tree: _Tree, point: Vector, parts: int) -> Ints:
    """The winding number of each part about the point, which is 1 inside a closed one."""
    return _count_crossings(tree, tree.part, point, parts)


@inner_loop
def _crosses_a_triangle(tree: _Tree, stack: Ints, origin: Point, along: Point) -> bool:
    inverse = _inverse(along)
    stack[0] = 0
    leaf, top = _next_leaf(tree, stack, 1, origin, inverse)
    while leaf >= 0:
        first, size = tree.nodes[leaf, 0], tree.nodes[leaf, 1]
        for i in range(first, first + size):
            margin = SKIN_M if tree.kinds[i] == _SHEET else 0.0  # a sheet cannot be shrunk
            if _passage(tree.corners, i, origin, along, margin):
                return True
        leaf, top = _next_leaf(tree, stack, top, origin, inverse)
    return False


@kernel
def _hidden(tree: _Tree, origins: Matrix, alongs: Matrix) -> Bools:
    hit = np.zeros(len(origins), np.bool_)
    stack = np.zeros(_DEEPEST + 2, np.int64)
    last = (np.nan, np.nan, np.nan)
    inside = False
    for ray in range(len(origins)):
        origin = (origins[ray, 0], origins[ray, 1], origins[ray, 2])
        along = (alongs[ray, 0], alongs[ray, 1], alongs[ray, 2])
        if origin != last:  # the rays of one sensor at one pose come together
            last = origin
            inside = _count_crossings(tree, tree.kinds, origins[ray], 3)[_SOLID] > 0
        hit[ray] = inside or _crosses_a_triangle(tree, stack, origin, along)
    return hit
