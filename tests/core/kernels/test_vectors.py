"""The vector type and the views, against NumPy. Few kernels hold many facts, since each must be compiled."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from numba import config

from oasis_opt.kernels import dense
from oasis_opt.kernels.compiling import Indices32, Matrix, Stack, Vector, inner_loop, kernel
from oasis_opt.kernels.vectors import (
    _FEATURES,
    LANES,
    bits,
    lowest_bit,
    max_lanes,
    maximum,
    minimum,
    splat,
    sum_lanes,
    where,
)
from oasis_opt.kernels.views import View, flat, lane_range, lanes, local, matrix_at, vectors, view


@kernel
def arithmetic(left: Vector, right: Vector, number: float, out: Matrix) -> None:
    a, b, rows = left[lanes(0)], right[lanes(0)], vectors(out)
    rows[0] = (a + b) / (number - b) - 2 / a
    rows[1] = -abs(a) * number
    rows[2] = where((a > 0) & ~(b >= a) | (a == number), a, -1.0)
    rows[3] = maximum(a, b)
    rows[4] = minimum(0.0, b)
    rows[5] = number
    rows[5] *= a
    rows[5] /= b
    rows[6] = splat(-1.0) + a * b
    rows[7] = 1 - a * b
    out[8, 0], out[8, 1], out[8, 2] = sum_lanes(a), max_lanes(a), a[5]
    out[8, 3], out[8, 4], out[8, 5] = bits(a <= 0), lowest_bit(bits(a < 0)), bits(b != b)


def test_operators_agree_with_numpy():
    a = np.array([3.0, 0.5, -2.0, 7.0, -0.25, 1.5, -9.0, 4.0])
    b = np.array([1.0, 2.0, -4.0, np.nan, 8.0, 2.5, 0.5, -1.0])
    out = np.zeros((9, LANES))
    arithmetic(a, b, out=out, number=1.5)
    expected = [
        (a + b) / (1.5 - b) - 2 / a,
        -abs(a) * 1.5,
        [3, -1, -1, 7, -1, 1.5, -1, 4],
        np.fmax(a, b),
        np.fmin(0, b),
        1.5 * a / b,
        a * b - 1,
        1 - a * b,
        [a.sum(), 7, 1.5, 0b1010100, 2, 0b1000, 0, 0],
    ]
    np.testing.assert_array_equal(out, expected)


@pytest.mark.skipif(config.DISABLE_JIT or "+fma" not in _FEATURES, reason="no fused multiply-add")
def test_a_product_in_a_sum_is_rounded_once():
    a, b, out = np.full(LANES, 1 + 2.0**-30), np.full(LANES, 1 - 2.0**-30), np.zeros((9, LANES))
    arithmetic(-a, -b, 0.0, out)
    exact = Fraction(a[0]) * Fraction(b[0]) - 1
    assert a[0] * b[0] - 1 == 0 != exact
    assert (out[6] == float(exact)).all() and (out[7] == -float(exact)).all()


class Picked(NamedTuple):
    rows: Indices32
    weight: float


@inner_loop
def total_of(entries: View, weight: float = 1.0) -> float:
    total = 0.0
    for entry in entries:
        total += weight * entry
    return total


@kernel
def look_through_views(stack: Stack, picked: Picked, out: Vector) -> None:
    matrix, picked = view(stack)[1], view(picked)
    part = matrix[2:5, 3:]
    out[0], out[1] = part.shape
    out[2] = part.T[4, 1]
    out[3] = total_of(part[:, 2])
    out[4] = total_of(stack[0, 1], weight=2.0)
    out[5] = total_of(flat(stack, 7)[:3])
    out[6] = matrix_at(stack, 5, rows=4, columns=2, stride=3)[3, 1]
    out[7] = len(vectors(stack))
    scratch = local(2, LANES)
    scratch[1, lanes(0)] = 0.0
    for row in picked.rows:
        scratch[1, lanes(0)] += picked.weight * matrix[:, lanes(3)][row]
    for j in lane_range(LANES, len(out)):
        out[j] = scratch[1, j + -LANES]


@pytest.mark.parametrize("rows", [[], [4], [5, 0, 5]])
def test_views_index_as_arrays_do(rows):
    stack, out = np.arange(2.0 * 6 * 12).reshape(2, 6, 12) ** 2, np.zeros(2 * LANES)
    look_through_views(stack, Picked(np.array(rows, np.int32), 0.5), out)
    part, memory = stack[1, 2:5, 3:], stack.ravel()
    scalars = [3, 9, part[1, 4], part[:, 2].sum(), 2 * stack[0, 1].sum(), memory[7:10].sum(), memory[15], 18]
    np.testing.assert_array_equal(out, [*scalars, *0.5 * stack[1, rows, 3:11].sum(axis=0)])


@kernel
def products(left: Matrix, right: Matrix, rows: int, inner: int, columns: int, out: Stack) -> None:
    factor = view(right)[:inner, :columns]
    dense.multiply(view(left)[:rows, :inner], factor, out=out[0])
    dense.multiply(view(left)[:rows, :inner], factor, out=out[1], triangular=True)
    dense.subtract_product(view(left).T[:rows, :inner], factor, out=out[2])
    row = view(out)[3, 0, :columns]
    dense.fill(row, 3.0)
    dense.add_multiple(row, 2.0, right[0])
    dense.set_multiple(row, -1.0, row)


@pytest.mark.parametrize("rows, inner, columns", [(0, 0, 0), (1, 1, 1), (3, 0, 8), (9, 5, 17), (16, 16, 32)])
def test_dense_loops_agree_with_numpy(rows, inner, columns):
    random = np.random.default_rng(0)
    left, right = np.tril(random.normal(size=(16, 16))), random.normal(size=(16, 32))
    out = np.ones((4, 16, 32))
    products(left, right, rows, inner, columns, out)
    factor, found = right[:inner, :columns], out[:, :rows, :columns]
    np.testing.assert_allclose(found[0], left[:rows, :inner] @ factor, atol=1e-13)
    np.testing.assert_array_equal(found[1], found[0])
    np.testing.assert_allclose(found[2], 1 - left.T[:rows, :inner] @ factor, atol=1e-13)
    np.testing.assert_allclose(out[3, 0, :columns], -3 - 2 * right[0, :columns])
    assert (out[:, :, -(-columns // LANES) * LANES :] == 1).all()
