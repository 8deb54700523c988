"""First designs for two-level factors: columns of Hadamard matrices, and regular fractions."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import xor

import numpy as np

from oasis_opt.toolkit.arrays import Floats, Ints

_FRACTION_TRIALS = 20


def hadamard(order: int) -> Floats | None:
    """A matrix of ±1 with orthogonal columns, the first all ones; or None if no construction here gives one.

    Paley's two constructions and Sylvester's doubling give every multiple of 4 up to 88.
    """
    matrix: Floats
    if order == 1:
        return np.ones((1, 1))
    if order % 4 == 0 and (residues := _jacobsthal(order - 1)) is not None:
        matrix = _bordered(residues, -1.0) + np.eye(order)
    elif order % 8 == 4 and (residues := _jacobsthal(order // 2 - 1)) is not None:
        matrix = np.asarray(np.kron(_bordered(residues, 1.0), [[1, 1], [1, -1]]))
        matrix += np.kron(np.eye(order // 2), [[1, -1], [-1, -1]])
    elif order > 0 and order % 2 == 0 and (order == 2 or order % 8 == 0):
        if (half := hadamard(order // 2)) is None:
            return None
        matrix = np.block([[half, half], [half, -half]])
    else:
        return None
    return np.asarray(matrix * matrix[:, :1])


def _jacobsthal(size: int) -> Floats | None:
    """The quadratic character of a − b in the field of that size, which is an odd prime or its square."""
    root = math.isqrt(size)
    prime = root if root * root == size else size
    if prime < 3 or any(prime % divisor == 0 for divisor in range(2, math.isqrt(prime) + 1)):
        return None
    character = np.full(prime, -1.0)
    character[np.arange(prime) ** 2 % prime] = 1.0
    character[0] = 0.0
    u, v = (np.subtract.outer(part, part) for part in np.divmod(np.arange(size), prime))
    if prime == size:
        return np.asarray(character[v % prime])
    # The elements are v + u √r, for an r that is no square. One is a square exactly if its norm is.
    return np.asarray(character[(v * v - character.argmin() * u * u) % prime])


def _bordered(core: Floats, column: float) -> Floats:
    ones = np.ones((len(core), 1))
    return np.block([[np.zeros((1, 1)), ones.T], [column * ones, core]])


def constructions(
    runs: int, factors: int, contrasts: Sequence[tuple[int, ...]], rng: np.random.Generator
) -> Iterator[Floats]:
    """Signs for this many runs, from the orthogonal designs of the nearest sizes below and above."""
    for order in _nearest(runs, 4 * (runs // 4), 4 * math.ceil(runs / 4)):
        if (matrix := hadamard(order)) is not None:
            yield _resized(matrix[:, 1:], runs, factors, rng)
    if any(len(contrast) > 1 for contrast in contrasts):
        for order in _nearest(runs, 2 ** math.floor(math.log2(runs)), 2 ** math.ceil(math.log2(runs))):
            if (fraction := _regular_fraction(order, factors, contrasts, rng)) is not None:
                yield _resized(fraction, runs, factors, rng)


def _nearest(runs: int, below: int, above: int) -> list[int]:
    return sorted({below, above}, key=lambda order: abs(order - runs))


def _resized(design: Floats, runs: int, factors: int, rng: np.random.Generator) -> Floats:
    """The design with some rows and columns left out, or with random ones added."""
    signs = rng.choice([-1.0, 1.0], (runs, factors))
    kept = rng.permutation(design, axis=1)[:runs, :factors] if design.shape[1] != factors else design[:runs]
    signs[: kept.shape[0], : kept.shape[1]] = kept
    return signs


def _regular_fraction(
    order: int, factors: int, contrasts: Sequence[tuple[int, ...]], rng: np.random.Generator
) -> Floats | None:
    """Columns of Sylvester's matrix whose products, one for each contrast, all differ and so are orthogonal.

    Its column j has the sign (−1) to the number of bits that j shares with the row. So the product of two
    columns is the column at the exclusive or of their numbers.
    """
    for trial in range(_FRACTION_TRIALS):
        preference = rng.permutation(order) if trial else np.arange(order)
        if (columns := _unaliased_columns(preference, factors, contrasts)) is not None:
            return np.asarray((-1.0) ** np.bitwise_count(np.arange(order)[:, None] & columns))
    return None


def _unaliased_columns(
    preference: Ints, factors: int, contrasts: Sequence[tuple[int, ...]]
) -> list[int] | None:
    """For each factor in turn, the first column under which no contrast so far meets another."""
    taken = np.arange(len(preference)) == 0
    columns: list[int] = []
    for factor in range(factors):
        completed = (contrast[:-1] for contrast in contrasts if contrast[-1:] == (factor,))
        partners = np.array([reduce(xor, (columns[j] for j in rest), 0) for rest in completed], np.int64)
        is_free = ~taken[preference[:, None] ^ partners].any(axis=1)
        if 2**factor < len(preference):  # The first factors form a full factorial, so no run is repeated.
            is_free = preference == 2**factor
        if not is_free.any():
            return None
        columns.append(int(preference[is_free.argmax()]))
        taken[columns[-1] ^ partners] = True
    return columns
