"""Where the search in the candidates' space branches, going by how far earlier branches lowered the bound.

A *history* has the axes (sum, side, slot). Its two sums are of the bound's falls and of the weight that was
moved. On side 0 the slot was left out, and on side 1 it was picked.
"""

import numpy as np

from oasis_opt.arrays import Floats, Ints


def no_history(slots: int) -> Floats:
    return np.zeros((2, 2, slots))


def record_fall(history: Floats, slot: int, side: int, moved: float, fallen: float) -> None:
    if abs(fallen) < np.inf:
        history[0, side, slot] += fallen
        history[1, side, slot] += moved


def best_place(history: Floats, free: Ints, weights: Floats) -> int:
    """Return the place among the `free` slots at which both sides promise to fall furthest."""
    all_fallen, all_moved = history.sum(axis=2, keepdims=True)
    fallen, moved = history[:, :, free]
    rates = (fallen + 0.3 * (all_fallen + 0.1) / (all_moved + 1)) / (moved + 0.3)
    falls = np.maximum(rates * [weights, 1 - weights], 1e-4)
    return int(np.argmax(falls[0] ** 1.5 * falls[1]))
