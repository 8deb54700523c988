"""Showing that a selection is no better than a threshold, with cuts that rule out many others too.

The cut at a selection itself is a poor one: what the selection does not see is left wherever the solve put
it, so every other candidate gets a huge coefficient. A cut taken with a little of every candidate blended
in agrees with all of them, and still refutes the selection if that is well below the threshold.
"""

from operator import methodcaller

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.evaluator import stacked
from oasis_opt.solving.ledger import key_of
from oasis_opt.solving.pool import Origin
from oasis_opt.solving.state import State

# What is tried in turn: how much of the centre to blend in, and whether a sketch of the cut will do.
_STEPS = ((0.05, False), (0.005, False))
_STEPS_WITH_SKETCHES = ((0.1, True), (0.01, False))
_NO_CLAIM = 1e200


class Refuter:
    def __init__(self, state: State) -> None:
        self._state = state
        self._ready = False

    def attempt(self, selection: Floats, threshold: float) -> tuple[Floats, bool]:
        """New cuts, and whether one of them is at most `threshold` at the selection."""
        state, owners = self._state, np.append(selection, 1.0)
        if not self._ready:
            state.scenarios.each(lambda part: part.set_background(state.centre))
            self._ready = True
        found = [np.zeros((0, len(owners)))]
        if threshold <= 0:
            return found[0], False
        sketches = any(part.has_sketch for part in state.scenarios.parts)
        for blend, sketch in _STEPS_WITH_SKETCHES if sketches else _STEPS:
            if sketches or len(state.scenarios.parts) > 1:
                known = self._from_memory(owners)
                if known @ owners <= threshold:
                    return np.vstack([*found, known]), True
            cuts = stacked(state.scenarios.each(methodcaller("blended_cuts", owners, blend, sketch)))
            state.evaluations += 1
            state.keep(cuts, Origin.at(selection, blend))
            found.append(cuts.mean(axis=0))
            if (found[-1] @ owners).min() <= threshold:
                return np.vstack(found), True
        return np.vstack(found), False

    def _from_memory(self, owners: Floats) -> Floats:
        """The lowest cut that needs no evaluation: each scenario brings its own best."""
        state = self._state
        lowest = state.pool.lowest(owners[:-1])
        for stored, part in zip(lowest, state.scenarios.parts, strict=True):
            if (cut := part.recalled_cut(owners)) is not None and cut @ owners < stored @ owners:
                stored[:] = cut
        return np.asarray(lowest.mean(axis=0))

    def after_scoring(self, selection: Floats) -> Floats:
        """The lowest stored cut at a scored selection, and for a value of 0 one that names what it lacks."""
        state = self._state
        cuts = [state.pool.lowest(selection).mean(axis=0)]
        entry = state.scored.get(key_of(selection))
        if entry and not entry.ceiling and state.centre_is_clear and not state.ledger.to_beat:
            marks = state.needed(selection, state.ledger.noise)
            cuts += [] if marks is None else [_NO_CLAIM * marks]
        return np.array(cuts)
