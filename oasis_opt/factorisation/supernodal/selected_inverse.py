"""The entries of Σ = I⁻¹ that lie on the factor's pattern, and their derivative (Takahashi's recurrences).

Write a supernode's own block of I, after the earlier ones were eliminated, as A, and its block beside the
front as B. With P = A⁻¹ and G = P B, its part of the inverse follows from the front's, Σ_F, which later
panels hold:

    Σ_B = −G Σ_F        Σ_A = P − Σ_B Gᵀ

The derivative along a change dI differentiates the elimination from the first supernode on, and then these
two lines from the last one back. Each costs a few times as much as the factorisation.
"""

from typing import NamedTuple

from oasis_opt.factorisation.supernodal.numeric import Upper
from oasis_opt.factorisation.supernodal.panels import Panels, gather_front, panel_of, subtract_from_front
from oasis_opt.kernels.compiling import Vector, inlined, kernel
from oasis_opt.kernels.dense import fill, round_up, set_multiple, subtract_product
from oasis_opt.kernels.views import View, flat, lane_range, matrix_at, view


class Inverse(NamedTuple):
    """Two buffers of panels, and work space."""

    blocks: Vector  # Each panel is [P, G].
    sigma: Vector
    square: Vector  # It has room for a matrix over the longest front.
    scratch: Vector  # It has room for five of the largest panel.


@inlined
def _clear(matrix: View) -> None:
    """Write zeros to a matrix and its padding."""
    for a in range(round_up(len(matrix))):
        fill(matrix[a], 0.0)


@inlined
def _copy(source: View, out: View, factor: float = 1.0) -> None:
    """out ← factor · source, for matrices with the same stride and no gaps between their rows."""
    set_multiple(flat(out)[: len(flat(source))], factor, flat(source))


@inlined
def _transposed(matrix: View, work: View) -> View:
    """Return a transposed copy in `work`, with the rows of padding as its last columns."""
    rows, columns = matrix.shape
    copy = matrix_at(work, 0, rows=columns, columns=rows, stride=round_up(rows))
    for a in range(round_up(rows)):
        for b in range(columns):
            copy[b, a] = matrix[a, b]
    return copy


@kernel
def block_form(panels: Panels, upper: Upper, inverse: Inverse) -> None:
    """Fill in `inverse.blocks` from the Cholesky factor."""
    layout = view(panels)
    for node in range(len(layout.origin)):
        factor = panel_of(layout, node, upper.buffer).whole
        rows, own, _ = panel_of(layout, node, inverse.blocks)
        # With T the inverse of the factor's own block, back substitution turns [1, U_B] into [T, G].
        _copy(factor, out=rows)
        _clear(own)
        for p in range(len(rows) - 1, -1, -1):
            own[p, p] = 1.0
            scale = upper.inverse[layout.first[node] + p]
            for j in lane_range(0, rows.shape[1]):
                total = rows[p, j]
                for r in range(p + 1, len(rows)):
                    total -= factor[p, r] * rows[r, j]
                rows[p, j] = scale * total
        # P = T Tᵀ.
        transposed = _transposed(own, inverse.scratch)
        negated = _transposed(own, flat(inverse.scratch, len(flat(transposed))))
        _copy(negated, out=negated, factor=-1.0)
        _clear(own)
        subtract_product(transposed.T, negated, out=own)


@kernel
def invert(panels: Panels, begin: int, end: int, inverse: Inverse) -> None:
    """Fill in `inverse.sigma` for the supernodes from `end` back to `begin`."""
    layout = view(panels)
    for node in range(end - 1, begin - 1, -1):
        _, P, G = panel_of(layout, node, inverse.blocks)
        sigma = panel_of(layout, node, inverse.sigma)
        _clear(sigma.whole)
        for p in range(len(P)):
            set_multiple(sigma.own[p], 1.0, P[p])
        subtract_product(G, gather_front(layout, node, inverse.sigma, inverse.square), out=sigma.front)
        subtract_product(sigma.front, _transposed(G, inverse.scratch), out=sigma.own)


@kernel
def differentiate_blocks(
    panels: Panels, begin: int, end: int, inverse: Inverse, change: Vector, diagonal: Vector, strip: Vector
) -> None:
    """`change` holds dI, and each of these panels of it becomes [dP, dG]. `diagonal` gets that of dA.

    With R = dB − dA G, these are dP = −P dA P and dG = P R, and the front loses dBᵀ G + Gᵀ R.
    """
    layout = view(panels)
    for node in range(begin, end):
        blocks = panel_of(layout, node, inverse.blocks)
        rows, dA, _ = panel_of(layout, node, change)
        width, stride = rows.shape
        for a in range(width):
            diagonal[layout.first[node] + a] = dA[a, a]
            for b in range(a):
                dA[a, b] = dA[b, a]
        residual = matrix_at(inverse.scratch, 0, rows=width, columns=stride, stride=stride)  # [−dA P, R].
        _clear(residual)
        for a in range(width):
            set_multiple(residual[a, round_up(width) :], 1.0, rows[a, round_up(width) :])
        subtract_product(dA, blocks.whole, out=residual)

        # With dB over G on the left, and G over R on the right, one product has both terms for the front.
        past_residual = round_up(width) * stride
        stack = matrix_at(inverse.scratch, past_residual, rows=4 * width, columns=stride, stride=stride)
        _copy(rows, out=stack)
        _copy(blocks.whole, out=stack[width:])
        _copy(blocks.whole, out=stack[2 * width :])
        _copy(residual, out=stack[3 * width :])
        left = stack[: 2 * width, round_up(width) :]
        right = stack[2 * width : 4 * width, round_up(width) :]
        subtract_from_front(layout, node, left, right, change, strip)

        _copy(residual, out=residual, factor=-1.0)
        _clear(rows)
        subtract_product(blocks.own, residual, out=rows)


@kernel
def differentiate_inverse(panels: Panels, begin: int, end: int, inverse: Inverse, change: Vector) -> None:
    """Each panel of `change`, from `end` back to `begin`, turns from [dP, dG] into dΣ."""
    layout = view(panels)
    for node in range(end - 1, begin - 1, -1):
        G = panel_of(layout, node, inverse.blocks).front
        sigma_B = panel_of(layout, node, inverse.sigma).front
        _, own, front = panel_of(layout, node, change)
        dG_transposed = _transposed(front, inverse.scratch)
        # dΣ_B = −dG Σ_F − G dΣ_F.
        _clear(front)
        subtract_product(
            dG_transposed.T, gather_front(layout, node, inverse.sigma, inverse.square), out=front
        )
        subtract_product(G, gather_front(layout, node, change, inverse.square), out=front)
        # dΣ_A = dP − Σ_B dGᵀ − dΣ_B Gᵀ.
        subtract_product(sigma_B, dG_transposed, out=own)
        subtract_product(front, _transposed(G, inverse.scratch), out=own)
