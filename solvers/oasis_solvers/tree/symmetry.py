"""The permutations of the candidates that change neither any value nor the constraints.

A factorial grid has many: its factors can be swapped and reversed. We find them from the rows alone. In the
dense basis the whole pool's information is the identity, so a permutation that keeps every product xᵢ·xⱼ of
two rows is a rotation of the variables, and D does not change under those. The prior, the nuisance variables
and an L's K each bring one more table of products that has to be kept.

So we seek the automorphisms of a complete graph whose edges are coloured by those products, in the usual way:
give one candidate a colour of its own, refine the colours by those of the neighbours, and repeat.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import Dense

_MOST_CANDIDATES = 1000
_MOST_ENTRIES = 1_500_000  # A larger group is cut down to a subgroup, since each node of the tree reads it.
_MOST_REFINEMENTS = 3000
_LONGEST_BASE = 40
_SAME = 1e-13  # Two products, as shares of the largest, are the same if they differ by less than this.
_SIMILAR = 1e-9  # The colours are coarser. They only guide the search, and each answer is checked in full.
# Rounding decides whether a singular design can estimate a K of low rank, so a symmetry that holds only to
# rounding says nothing there. With a K of full rank, this is its least singular value beside its largest.
_FULL_RANK = 1e-4


def symmetry_group(
    scenarios: Sequence[Dense], picks: Picks, checkpoint: Callable[[], None]
) -> tuple[Ints, Ints]:
    """Return generators of a group of symmetries, and all its elements but the identity, each as a row."""
    size = len(picks.lower)
    tables = _product_tables(scenarios) if size <= _MOST_CANDIDATES else []
    generators: list[Ints] = []
    elements: Ints = np.arange(size, dtype=np.int32)[None]
    if tables:
        for generator in _Automorphisms(tables, picks, checkpoint).generators():
            larger = _closure([*generators, generator], most=_MOST_ENTRIES // size)
            if larger is None:
                break
            generators.append(generator)
            elements = larger
    return np.array(generators, np.int32).reshape(-1, size), np.ascontiguousarray(elements[1:])


def _product_tables(scenarios: Sequence[Dense]) -> list[Floats]:
    """Return the tables that a symmetry must keep. There are none where we cannot rely on them."""
    factors = []
    seen: set[int] = set()
    for dense in scenarios:
        if dense.rows.shape[1] > 1 or dense.kind == "G":
            return []
        rows = np.vstack([dense.rows[:, 0], np.zeros(dense.variables)])  # The last is the dummy's.
        if id(dense.rows) not in seen:
            seen.add(id(dense.rows))
            if len(rows) <= dense.variables or np.linalg.svd(rows, compute_uv=False)[-1] < _FULL_RANK:
                return []  # The candidates alone do not pin the rotation down.
            factors += [rows, rows[:, : dense.nuisance], rows @ dense.prior.T]
        if dense.kind == "L":
            singular = np.linalg.svd(dense.matrix, compute_uv=False)
            if len(singular) < len(dense.matrix) or singular[-1] < _FULL_RANK * singular[0]:
                return []
            factors.append(rows[:, dense.nuisance :] @ dense.matrix)
    tables = (factor @ factor.T for factor in factors)
    return [table / table.max() for table in tables if table.any()]


class _Automorphisms:
    """The *base* is a list of candidates that, singled out in turn, leave each candidate its own colour."""

    def __init__(self, tables: list[Floats], picks: Picks, checkpoint: Callable[[], None]) -> None:
        self._tables = tables
        self._picks = picks
        self._checkpoint = checkpoint
        self._side_rows = np.column_stack([picks.rows.toarray(), picks.sides]) + 0.0  # This turns −0 into 0.
        self._refinements = 0
        by_table = [_scramble(_classes(table) + j * table.size) for j, table in enumerate(tables)]
        self._edges = _scramble(np.sum(by_table, axis=0))

        traits = [picks.lower, picks.upper, *np.sort(self._side_rows[:, :-1], axis=0), self._edges.diagonal()]
        ranks = np.transpose([np.unique(trait, return_inverse=True)[1] for trait in traits])
        colours = _scramble(np.unique(ranks, axis=0, return_inverse=True)[1].ravel())
        self._base: list[int] = []
        self._path = [_scramble(colours + self._edges @ colours)]  # The colours before each of the base.

    def generators(self) -> Iterator[Ints]:
        """Those that fix the most candidates come first, so that any first few generate a subgroup."""
        while (cell := _largest_cell(self._path[-1])) is not None:
            if len(self._base) == _LONGEST_BASE:
                return
            self._base.append(int(cell[0]))
            self._path.append(self._singled_out(self._path[-1], self._base[-1]))
        orbits: Ints = np.arange(len(self._edges))  # Each candidate's lowest known equivalent.
        for depth in reversed(range(len(self._base))):
            colours, point = self._path[depth], self._base[depth]
            failed: list[int] = []
            for image in np.flatnonzero(colours == colours[point]).tolist():
                if orbits[image] == orbits[point] or orbits[image] in orbits[failed]:
                    continue
                found = self._extend(self._singled_out(colours, image), depth + 1)
                if found is None:
                    failed.append(image)
                else:
                    orbits = _joined(orbits, found)
                    yield found

    def _extend(self, colours: Ints, depth: int) -> Ints | None:
        """Return a symmetry that maps the path's colours at this depth onto `colours`, if there is one."""
        wanted = self._path[depth]
        if self._refinements > _MOST_REFINEMENTS or not np.array_equal(np.sort(colours), np.sort(wanted)):
            return None
        if depth == len(self._base):
            permutation = np.empty(len(colours), np.int32)
            permutation[np.argsort(wanted)] = np.argsort(colours)
            return permutation if self._is_symmetry(permutation) else None
        for image in np.flatnonzero(colours == wanted[self._base[depth]]).tolist():
            if (found := self._extend(self._singled_out(colours, image), depth + 1)) is not None:
                return found
        return None

    def _is_symmetry(self, permutation: Ints) -> bool:
        picks, rows = self._picks, self._side_rows
        moved_rows = rows[:, np.append(permutation, -1)]
        changes = (np.abs(table[permutation][:, permutation] - table).max() for table in self._tables)
        return (
            permutation[-1] == len(permutation) - 1  # The dummy candidate stays.
            and all(np.array_equal(side[permutation], side) for side in (picks.lower, picks.upper))
            and {row.tobytes() for row in moved_rows} == {row.tobytes() for row in rows}
            and all(change < _SAME for change in changes)
        )

    def _singled_out(self, colours: Ints, candidate: int) -> Ints:
        self._refinements += 1
        self._checkpoint()
        marked = _scramble(colours + self._edges[candidate])
        marked[candidate] = _scramble(marked[[candidate]])[0]
        return marked


def _joined(orbits: Ints, permutation: Ints) -> Ints:
    """Return each candidate's lowest equivalent, once it is also equivalent to its image."""
    while not np.array_equal(orbits, orbits[permutation]):
        lowest = np.arange(len(orbits))
        np.minimum.at(lowest, orbits, orbits[permutation])
        orbits = lowest[orbits]
    return orbits


def _classes(table: Floats) -> Ints:
    """Return a whole number for each entry, which is the same for entries that are nearly equal."""
    values, places = np.unique(table, return_inverse=True)
    return np.asarray(np.cumsum(np.diff(values, prepend=-np.inf) > _SIMILAR)[places].reshape(table.shape))


def _scramble(numbers: Ints) -> Ints:
    """Return a hash of each number, so that sums of different colours differ."""
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))


def _largest_cell(colours: Ints) -> Ints | None:
    """Return the candidates of the commonest colour, or None if each has its own."""
    values, counts = np.unique(colours, return_counts=True)
    return np.flatnonzero(colours == values[counts.argmax()]) if counts.max() > 1 else None


def _closure(generators: list[Ints], most: int) -> Ints | None:
    """Return every product of the generators, the identity first, or None if there are more than `most`."""
    newest = np.arange(len(generators[0]), dtype=np.int32)[None]
    known = {newest[0].tobytes(): newest[0]}
    while len(newest):
        products = {row.tobytes(): row for generator in generators for row in generator[newest]}
        fresh = {key: row for key, row in products.items() if key not in known}
        known |= fresh
        newest = np.array(list(fresh.values()))
        if len(known) > most:
            return None
    return np.array(list(known.values()))
