"""What a solver is handed. It keeps the clock, the cuts, the best selection and the bound for it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError
from oasis_opt.evaluation.evaluator import Evaluation, combine, owners_of
from oasis_opt.solving.clock import Stop
from oasis_opt.solving.ledger import key_of
from oasis_opt.solving.pool import Origin
from oasis_opt.solving.refutation import Refuter
from oasis_opt.solving.state import State
from oasis_opt.standard.instance import Instance


class Run:
    """Selections and weights are arrays with one number per candidate; a cut has one more, its constant.

    Every method that does real work ends the solver, by an exception that it must let pass, once the time
    limit is reached or Ctrl-C is pressed. Only `prove` takes a solver's word for anything.
    """

    def __init__(self, state: State) -> None:
        self._state, self._refuter = state, Refuter(state)
        self.instance: Instance = state.instance
        self.options: Mapping[str, Any] = state.settings.options
        self.tolerance: float = state.settings.gap
        self.top: int = state.settings.top
        self.rng = np.random.default_rng(state.settings.seed)

    @property
    def best(self) -> Floats:
        """The best submitted selection; before there is one, some feasible selection."""
        ranked = self._state.ledger.ranked
        return ranked[0].selection(self.instance.size) if ranked else self._state.first.copy()

    @property
    def value(self) -> float:
        """The value of the best submitted selection, or 0."""
        ranked = self._state.ledger.ranked
        return ranked[0].value if ranked else 0.0

    @property
    def bound(self) -> float:
        """The best upper bound so far."""
        return self._state.bound

    @property
    def threshold(self) -> float:
        """A search may pass over what is no better than this. Half the tolerance leaves room for rounding."""
        return self._state.ledger.to_beat * (1 + self.tolerance / 2)

    @property
    def open_bound(self) -> float:
        """A bound on the selections not yet submitted. The proof is done when it is within `threshold`."""
        return min(self._state.linear.bound, self._state.searched)

    @property
    def centre(self) -> Floats:
        """Weights spread evenly over all candidates that can be picked. They ignore side constraints."""
        return self._state.centre.copy()

    @property
    def evaluations(self) -> int:
        return self._state.evaluations

    @property
    def time_left(self) -> float:
        """In seconds; 0 after Ctrl-C."""
        return self._state.clock.remaining

    def checkpoint(self) -> None:
        """Report progress, and end the solver if its time is up. Call it in any long loop of your own."""
        self._state.note_progress()
        self._state.clock.check()

    def stop(self) -> None:
        """End the solver as its time limit would."""
        raise Stop

    def warn(self, text: str) -> None:
        self._state.warnings.append(text)

    def evaluate(self, weights: Floats) -> Evaluation:
        """The value and the cuts at any weights."""
        self.checkpoint()
        return combine(self._state.evaluate(self._checked(weights)))

    def score(self, selection: Floats, *, cuts: bool = True) -> float:
        """The value of a selection, which may be partial. It is remembered. Without `cuts` it is quicker."""
        self.checkpoint()
        return self._state.score(self._whole(selection), cuts).value

    def submit(self, selection: Floats, *, cuts: bool = True) -> float:
        """Score a feasible selection, and keep it if it is among the best."""
        self.checkpoint()
        state, counts = self._state, self._whole(selection)
        if broken := self.instance.constraints.violated(counts):
            raise ValueError(f"the solver submitted a selection that breaks {', '.join(broken)}")
        return state.remember(state.ledger.submit(state.score(counts, cuts))).value

    def refute(self, selection: Floats, threshold: float) -> Floats:
        """Settle a feasible selection as cheaply as can be: cuts that put it below `threshold`, or submit it.

        The cuts hold for selections, not for fractional weights. There may be none.
        """
        self.checkpoint()
        counts = self._whole(selection)
        known = key_of(counts) in self._state.scored
        cuts, refuted = (
            (np.zeros((0, len(counts) + 1)), False) if known else self._refuter.attempt(counts, threshold)
        )
        if not refuted:
            self.submit(counts)
            cuts = np.vstack([cuts, self._refuter.after_scoring(counts)])
        return cuts

    def spread(self, selection: Floats) -> float:
        """A ridge-regularised log-determinant, by which to rank selections whose value is 0."""
        self.checkpoint()
        owners = owners_of(selection, self.instance.size)
        return float(np.mean(self._state.scenarios.each(lambda part: part.spread(owners))))

    def eigenvectors(self, weights: Floats) -> list[Floats]:
        """For each scenario, up to eight of the lowest eigenvectors of S, lifted, as columns."""
        self.checkpoint()
        owners = owners_of(weights, self.instance.size)
        return self._state.scenarios.each(lambda part: part.lifted_eigenvectors(owners))

    def add_cut(self, lifts: Sequence[Floats]) -> Floats | None:
        """Store and return the cut of one Z per scenario; None if some Z has no scale. Any Z is safe."""
        parts = self._state.scenarios.parts
        if len(lifts) != len(parts):
            raise InputError(f"a cut needs one Z for each scenario ({len(parts)})")
        cuts = [cut for part, z in zip(parts, lifts, strict=True) if (cut := part.cut_from(z)) is not None]
        if len(cuts) < len(parts) or not np.isfinite(cuts).all():
            return None
        origin = Origin(
            np.zeros(0, np.int64), np.zeros(0), lifts=tuple(np.array(z).reshape(len(z), -1) for z in lifts)
        )
        self._state.keep(np.array(cuts)[:, None], origin)
        return np.asarray(np.mean(cuts, axis=0))

    def cuts(self) -> Floats:
        """The stored cuts, one per row; the last is the LP's mix, which holds for feasible weights only."""
        cuts, mixed = self._state.pool.cuts.mean(axis=0), self._state.linear.mixed
        return np.asarray(cuts if mixed is None else np.vstack([cuts, mixed]))

    def heights(self, weights: Floats) -> Floats:
        """Each stored cut at `weights`, with a row per scenario."""
        return self._state.pool.heights(weights)

    def bounds_after_adding(self, selection: Floats) -> Floats:
        """For each candidate, what the stored cuts allow `selection` with one more of it."""
        return self._state.pool.after_adding(selection)

    def tighten(self) -> Floats:
        """Solve the LP over the stored cuts, which lowers the bound. Gives the weights that maximise it."""
        self._state.linear.tighten(lambda: self.time_left)
        self.checkpoint()
        return self._state.linear.weights.copy()

    def vertex(self, gains: Floats) -> Floats:
        """The weights that maximise gains @ w under the constraints."""
        return self._state.linear.vertex(gains)

    def relaxed(self, weights: Floats, value: float) -> float:
        """Report feasible weights, with their value from `evaluate`. Gives the best such value."""
        if self._state.relaxed is None or value > self._state.relaxed[1]:
            self._state.relaxed = self._checked(weights), float(value)
        return self._state.relaxed[1]

    def addable(self, selection: Floats) -> Ints:
        """The candidates of which one more is not plainly too many. `complete` gives the last word."""
        return self._state.feasibility.addable(selection)

    def complete(self, selection: Floats, preference: Floats | None = None) -> Floats | None:
        """A feasible selection that contains this one, favouring a high `preference`, or None."""
        self.checkpoint()
        return self._state.feasibility.complete(selection, preference)

    def prove(self, threshold: float) -> None:
        """Claim that every feasible selection was submitted, or is at most `threshold` by some cut."""
        self._state.searched = min(self._state.searched, threshold)
        self._state.note_progress()

    def _checked(self, weights: Floats) -> Floats:
        return owners_of(weights, self.instance.size)[:-1]

    def _whole(self, selection: Floats) -> Floats:
        counts = self._checked(selection)
        if (counts != np.rint(counts)).any():
            raise ValueError("a selection holds whole numbers; weights go to `evaluate`")
        return counts
