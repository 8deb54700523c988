"""Segments against the triangles of a mesh, through a hierarchy of bounding boxes.

It works in double precision and shrinks solids by the same skin as other shapes, so that a box hides the same
as its mesh. A ray tracer in single precision would differ along every edge.
"""

from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.compiling import IndexTable, Indices, Matrix, Vector, inner_loop, kernel, subroutine
from oasis_problems.slam.mesh_parts import Parts, parts_of
from oasis_problems.slam.shapes import SKIN_M, Mesh

Point = tuple[float, float, float]
_SHEET, _SOLID, _ROOM = range(3)
_LEAF = 4  # triangles that are tested without a further split
_DEEPEST = 60  # levels, after which a node is a leaf however many triangles it has
_OVERLAP = 1e-12  # of neighbouring triangles, as a share of their size, so that no ray slips between them
_PADDING_M = 1e-9  # of the boxes, which are flat around a level triangle
_TINY = 1e-100  # stands in for 0 in a divisor
# Along no edge that a person would draw, and longer than any mesh: for counting the faces around a point.
_OUTWARDS = (0.5371e13, 0.3119e13, 0.7843e13)


@dataclass(frozen=True, eq=False)
class _Tree:
    """`nodes` holds a leaf's first triangle and their count, or the first of a node's two children and 0."""

    boxes: Floats
    nodes: Ints
    corners: Floats  # (n, 9), in the order of the leaves
    part: Ints  # of each triangle
    kinds: Ints  # of each triangle: on a sheet, a solid or a room


def _parts(mesh: Mesh) -> Parts:
    if "parts" not in mesh.prepared:
        mesh.prepared["parts"] = parts_of(mesh.corners)
    parts: Parts = mesh.prepared["parts"]
    return parts


def _tree(mesh: Mesh, rooms: frozenset[int]) -> _Tree:
    if rooms not in mesh.prepared:
        parts = _parts(mesh)
        kinds = np.where(parts.closed, _SOLID, _SHEET)
        kinds[list(rooms)] = _ROOM
        corners = parts.shrunk(1.0 * (kinds == _SOLID) - (kinds == _ROOM))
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
    origins, alongs = np.ascontiguousarray(origins), np.ascontiguousarray(alongs)
    return np.asarray(_hidden(tree.boxes, tree.nodes, tree.corners, tree.kinds, origins, alongs))


def parts_around(mesh: Mesh, points: Floats) -> frozenset[int]:
    """The closed parts that hold every one of the points, or have it on a face."""
    closed = _parts(mesh).closed
    if not closed.any():
        return frozenset()
    tree, around = _tree(mesh, frozenset()), closed.copy()
    # A wheeled robot's origin is on the floor, so a point counts if it is inside after a small step.
    steps = 3 * SKIN_M * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) @ mesh.pose[:3, :3]
    for point in points:
        nearby = (
            _windings(tree.boxes, tree.nodes, tree.corners, tree.part, point + step, len(closed))
            for step in steps
        )
        around &= sum(nearby) > 0
        if not around.any():
            break
    return frozenset(np.flatnonzero(around).tolist())


@inner_loop
def _partition(centres: Floats, order: Ints, first: int, last: int) -> int:
    """Moves the triangles on the lower side to the front, and gives the place of the first of the others."""
    longest, axis, cut = -1.0, 0, 0.0
    for k in range(3):
        low, high = np.inf, -np.inf
        for place in range(first, last):
            low, high = min(low, centres[place, k]), max(high, centres[place, k])
        if high - low > longest:
            longest, axis, cut = high - low, k, (low + high) / 2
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
    """Splits each node in the middle of the longest side of the box around its triangles' centres."""
    count = len(corners)
    order, centres = np.arange(count), (corners[:, :3] + corners[:, 3:6] + corners[:, 6:]) / 3
    nodes, depths = np.zeros((2 * count + 1, 2), np.int64), np.zeros(2 * count + 1, np.int64)
    nodes[0, 1], made, node = count, 1, 0
    while node < made:
        first, size = nodes[node, 0], nodes[node, 1]
        if size > _LEAF and depths[node] < _DEEPEST:
            middle = _partition(centres, order, first, first + size)
            nodes[made, 0], nodes[made, 1] = first, middle - first
            nodes[made + 1, 0], nodes[made + 1, 1] = middle, first + size - middle
            nodes[node, 0], nodes[node, 1] = made, 0
            depths[made] = depths[made + 1] = depths[node] + 1
            made += 2
        node += 1
    boxes = np.zeros((made, 6))
    for node in range(made - 1 if count else -1, -1, -1):
        first, size = nodes[node, 0], nodes[node, 1]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for place in range(first, first + size):
                for column in range(axis, 9, 3):
                    low = min(low, corners[order[place], column] - _PADDING_M)
                    high = max(high, corners[order[place], column] + _PADDING_M)
            for child in range(first, first + 2 * (size == 0)):
                low, high = min(low, boxes[child, axis]), max(high, boxes[child, 3 + axis])
            boxes[node, axis], boxes[node, 3 + axis] = low, high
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
    offset, normal = (origin[0] - a[0], origin[1] - a[1], origin[2] - a[2]), _cross(u, v)
    before, rise = _dot(offset, normal), _dot(along, normal)
    after = before + rise
    if before * after >= 0 or min(before * before, after * after) <= margin * margin * _dot(normal, normal):
        return 0
    turn = _cross(offset, along)  # the barycentric coordinates of the crossing follow by Cramer's rule
    s, t = -_dot(turn, v) / rise, _dot(turn, u) / rise
    if s < -_OVERLAP or t < -_OVERLAP or s + t > 1 + _OVERLAP:
        return 0
    return 1 if rise > 0 else -1


@inner_loop
def _next_leaf(
    boxes: Floats, nodes: Ints, stack: Ints, top: int, origin: Point, inverse: Point
) -> tuple[int, int]:
    """The next leaf whose box the segment meets, or -1, and how many nodes are then left on the stack."""
    while top:
        top -= 1
        node = stack[top]
        if _meets_box(boxes, node, origin, inverse):
            if nodes[node, 1] or len(nodes) == 1:
                return node, top
            stack[top], stack[top + 1] = nodes[node, 0], nodes[node, 0] + 1
            top += 2
    return -1, 0


@inner_loop
def _inverse(along: Point) -> Point:
    return 1 / (along[0] or _TINY), 1 / (along[1] or _TINY), 1 / (along[2] or _TINY)


@subroutine
def _count_crossings(
    boxes: Matrix, nodes: IndexTable, corners: Matrix, group: Indices, point: Vector, groups: int
) -> Ints:
    """For each group of triangles, how often a ray from the point leaves it, less how often it enters."""
    counts, stack = np.zeros(groups, np.int64), np.zeros(_DEEPEST + 2, np.int64)
    origin, inverse = (point[0], point[1], point[2]), _inverse(_OUTWARDS)
    leaf, top = _next_leaf(boxes, nodes, stack, 1, origin, inverse)
    while leaf >= 0:
        for i in range(nodes[leaf, 0], nodes[leaf, 0] + nodes[leaf, 1]):
            counts[group[i]] += _passage(corners, i, origin, _OUTWARDS, 0.0)
        leaf, top = _next_leaf(boxes, nodes, stack, top, origin, inverse)
    return counts


@kernel
def _windings(
    boxes: Matrix, nodes: IndexTable, corners: Matrix, group: Indices, point: Vector, groups: int
) -> Ints:
    return _count_crossings(boxes, nodes, corners, group, point, groups)


@kernel
def _hidden(
    boxes: Matrix, nodes: IndexTable, corners: Matrix, kinds: Indices, origins: Matrix, alongs: Matrix
) -> Bools:
    hit, stack = np.zeros(len(origins), np.bool_), np.zeros(_DEEPEST + 2, np.int64)
    last, inside = (np.nan, np.nan, np.nan), False
    for ray in range(len(origins)):
        origin = (origins[ray, 0], origins[ray, 1], origins[ray, 2])
        along = (alongs[ray, 0], alongs[ray, 1], alongs[ray, 2])
        if origin != last:  # the rays of one sensor at one pose come together
            last, inside = origin, _count_crossings(boxes, nodes, corners, kinds, origins[ray], 3)[_SOLID] > 0
        hit[ray], stack[0], top, inverse = inside, 0, 1, _inverse(along)
        while top and not hit[ray]:
            leaf, top = _next_leaf(boxes, nodes, stack, top, origin, inverse)
            for i in range(nodes[leaf, 0], nodes[leaf, 0] + nodes[leaf, 1] * (leaf >= 0)):
                if _passage(corners, i, origin, along, SKIN_M if kinds[i] == _SHEET else 0.0):
                    hit[ray] = True
    return hit
