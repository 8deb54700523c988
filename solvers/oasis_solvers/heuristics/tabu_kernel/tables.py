"""The tables of products: made afresh from a selection, or updated when one pick enters or leaves.

Adding the row x changes P to P − t (P x)(P x)ᵀ with t = 1 / (1 + xᵀP x), by Sherman and Morrison's formula.
Taking it away does the same with t = −1 / (1 − xᵀP x). Each table changes by what follows from that.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import add_multiple, fill, multiply, round_up, set_multiple
from oasis_opt.kernels.views import View, lane_range
from oasis_solvers.dense_model.algebra import combine_rows, invert_root
from oasis_solvers.heuristics.tabu_kernel.arrays import Blocks, Measures, Tables


@inner_loop
def make_tables(blocks: Blocks, measures: Measures, counts: View, lower: View, tables: Tables) -> None:
    picks, products, moved, inverses, logs, small, scratch = tables
    used = 0
    for k in range(len(counts)):
        if counts[k] > lower[k]:
            picks[used] = k
            used += 1
    for slot in range(used, len(picks)):
        picks[slot] = -1

    for b in range(len(blocks.variables)):
        n = blocks.variables[b]
        rows, P = blocks.rows[b, :n], inverses[b, :n, :n]
        M, W, solved = small[0, :n, :n], small[1, :n, :n], small[2, 0, :n]
        _sum_information(rows, blocks.prior[b], counts, out=M, row=solved)
        invert_root(M, out=W, least_pivot=1e-30)
        multiply(W.T, W, out=P)
        _sum_squares(W, rows, out=products[b, len(picks)], image=scratch[0])
        for m in range(blocks.first_measure[b], blocks.first_measure[b + 1]):
            K = measures.K[m, :n, : measures.columns[m]]
            total = 0.0
            if measures.columns[m]:
                lifted = small[0, : measures.columns[m], :n]  # KᵀP
                multiply(K.T, P, out=lifted)
                _sum_squares(lifted, rows, out=moved[m, len(picks)], image=scratch[0])
                for a in range(n):
                    for c in range(len(lifted)):
                        total += lifted[c, a] * K[a, c]
                logs[m] = np.log(total)
            else:
                for a in range(n):
                    total -= 2 * np.log(W[a, a])
                logs[m] = total

        for slot in range(used):
            combine_rows(rows[:, picks[slot]], P, out=solved)
            combine_rows(solved, rows, out=products[b, slot])
            for m in range(blocks.first_measure[b], blocks.first_measure[b + 1]):
                if measures.columns[m]:
                    K = measures.K[m, :n, : measures.columns[m]]
                    _moved_row(solved, K, P, rows, out=moved[m, slot], room=small[2, 1:])


@inner_loop
def _sum_information(rows: View, prior: View, counts: View, out: View, row: View) -> None:
    n = len(rows)
    for a in range(n):
        set_multiple(out[a], 1.0, prior[a])
    for k in range(len(counts)):
        if counts[k]:
            for a in range(round_up(n)):
                row[a] = rows[a, k]
            for a in range(n):
                add_multiple(out[a], counts[k] * row[a], row)


@inner_loop
def _sum_squares(matrix: View, rows: View, out: View, image: View) -> None:
    """out ← ‖matrix @ x‖² for every candidate's row x."""
    fill(out, 0.0)
    for factors in matrix:
        combine_rows(factors, rows, out=image)
        for j in lane_range(0, len(out)):
            out[j] += image[j] * image[j]


@inner_loop
def _moved_row(solved: View, K: View, P: View, rows: View, out: View, room: View) -> None:
    """out ← xᵀP K KᵀP xⱼ for every candidate j, where `solved` is P x."""
    image, back = room[0], room[1]
    combine_rows(solved, K, out=image)
    for a in range(len(K)):
        total = 0.0
        for c in range(K.shape[1]):
            total += K[a, c] * image[c]
        back[a] = total
    combine_rows(back, P, out=image)
    combine_rows(image, rows, out=out)


@inner_loop
def update_tables(blocks: Blocks, measures: Measures, tables: Tables, k: int, sign: float, slot: int) -> bool:
    """Add one pick of candidate k, or take one away. `slot` is the one that k has just been given, or -1.

    Return False if that cost the tables many digits, as it does on leaving a singular start.
    """
    picks, products, moved, inverses, logs, small, scratch = tables
    u, v = scratch[1], scratch[2]  # Candidate k's own rows of `products` and of `moved`.
    is_accurate = True
    for b in range(len(blocks.variables)):
        n = blocks.variables[b]
        rows, P, solved = blocks.rows[b, :n], inverses[b, :n, :n], small[2, 0, :n]
        combine_rows(rows[:, k], P, out=solved)
        combine_rows(solved, rows, out=u)
        growth = max(1 + sign * u[k], 1e-12)  # The determinant changes by this factor.
        is_accurate &= 1e-4 < growth < 1e4
        t = sign / growth

        for m in range(blocks.first_measure[b], blocks.first_measure[b + 1]):
            if measures.columns[m]:
                _moved_row(
                    solved, measures.K[m, :n, : measures.columns[m]], P, rows, out=v, room=small[2, 1:]
                )
                logs[m] += np.log(max(1 - t * v[k] / np.exp(logs[m]), 1e-12))
                if slot >= 0:
                    set_multiple(moved[m, slot], 1.0, v)
                _update_moved(moved[m], picks, u, v, t, own=v[k])
            else:
                logs[m] += np.log(growth)

        for a in range(n):
            add_multiple(P[a], -t * solved[a], solved)
        if slot >= 0:
            set_multiple(products[b, slot], 1.0, u)
        for each, pick in enumerate(picks):
            if pick >= 0:
                add_multiple(products[b, each], -t * u[pick], u)
        diagonal = products[b, len(picks)]
        for j in lane_range(0, len(u)):
            diagonal[j] += -t * u[j] * u[j]
    return is_accurate


@inner_loop
def _update_moved(moved: View, picks: View, u: View, v: View, t: float, own: float) -> None:
    """Entry (a, j) gains t² · own · uₐ uⱼ − t (vₐ uⱼ + uₐ vⱼ)."""
    for slot, pick in enumerate(picks):
        if pick >= 0:
            times_u = t * (t * own * u[pick] - v[pick])
            times_v = -t * u[pick]
            row = moved[slot]
            for j in lane_range(0, len(u)):
                row[j] = row[j] + times_u * u[j] + times_v * v[j]
    diagonal = moved[len(picks)]
    for j in lane_range(0, len(u)):
        scaled = -t * u[j]
        diagonal[j] += scaled * (2.0 * v[j] + own * scaled)
