"""The compiled loops of `leading_modes.py`, which pick the stored heads and mix their columns."""

import math
from typing import NamedTuple

from oasis_opt.evaluation.shortcuts.lowest_kernels import solve_in_place
from oasis_opt.kernels.compiling import Indices, Matrix, Stack, Vector, inner_loop, kernel
from oasis_opt.kernels.vectors import LANES, splat, sum_lanes
from oasis_opt.kernels.views import View, lanes, local, vectors, view

_MIXED_HEADS = 24  # A recall looks closely at only this many heads.
_UNDERFLOW = 1e-290


class Heads(NamedTuple):
    """The stored heads. Each matrix is 8 × 8."""

    products: Stack  # By head: each owner's (J Z)ᵀ(J Z), one below another.
    traces: Stack  # By head: XᵀK Q.
    errors: Stack  # By head: a bound on the rounding error of that.
    # The diagonals, which tell quickly which heads are worth mixing.
    product_diagonals: Stack  # By owner, and then by head.
    trace_diagonals: Matrix


@kernel
def best_mix(stored: Heads, count: int, weights: Vector, used: Indices, squares: Vector) -> float:
    """For each column of Q, find the mix of one head's columns that shows most variance at `weights`.

    Add the ‖J_k Z‖² of those mixes to `squares`, and return their trace, less its rounding error.
    """
    heads = view(stored)
    matrix = local(LANES, LANES)
    mixes = local(LANES, LANES)
    # By column of Q: the most variance so far, the head that shows it, and the mix of that head's columns.
    most = local(LANES)
    sources = local(LANES)
    chosen = local(LANES, LANES)
    most[lanes(0)] = 0.0
    for number in _promising(heads, count, weights, used, out=local(_MIXED_HEADS)):
        head = int(number)
        products = vectors(heads.products[head])
        traces = vectors(heads.traces[head])
        for a in range(LANES):
            row = splat(0.0)
            for k in view(used):
                row += view(weights)[k] * products[LANES * k + a]
            vectors(matrix)[a] = row
            vectors(mixes)[a] = traces[a]
        solve_in_place(matrix, mixes, least_pivot=_UNDERFLOW)
        shown = splat(0.0)
        for a in range(LANES):
            shown += vectors(mixes)[a] * traces[a]
        for j in range(LANES):
            if most[j] < shown[j] < math.inf:
                most[j] = shown[j]
                sources[j] = head
                for a in range(LANES):
                    chosen[j, a] = mixes[a, j]

    trace = 0.0
    for j in range(LANES):
        if not most[j]:
            continue
        head = int(sources[j])
        mix = chosen[j]
        trace += most[j]
        for a in range(LANES):
            trace -= abs(mix[a]) * heads.errors[head, a, j]
        products = vectors(heads.products[head])
        for k in range(len(weights)):
            image = splat(0.0)
            for a in range(LANES):
                image += mix[a] * products[LANES * k + a]
            squares[k] += sum_lanes(image * mix[lanes(0)])
    return trace


@inner_loop
def _promising(heads: Heads, count: int, weights: View, used: View, out: View) -> View:
    """Return the heads whose columns, with no mixing, show the most variance at `weights`, the best first."""
    best = local(_MIXED_HEADS)
    for place in range(_MIXED_HEADS):
        best[place] = -1.0
        out[place] = 0
    for head in range(count):
        squares = splat(0.0)
        for k in used:
            squares += weights[k] * heads.product_diagonals[k, head, lanes(0)]
        traces = heads.trace_diagonals[head, lanes(0)]
        variances = traces * traces / (squares + 1e-300)
        shown = 0.0
        for j in range(LANES):
            shown += variances[j]
        place = _MIXED_HEADS
        while place and shown > best[place - 1]:
            place -= 1
            if place + 1 < _MIXED_HEADS:
                best[place + 1] = best[place]
                out[place + 1] = out[place]
        if place < _MIXED_HEADS:
            best[place] = shown
            out[place] = head
    return out[: min(count, _MIXED_HEADS)]
