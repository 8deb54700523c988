"""Finding a first selection that reaches every level, or proving that there is none.

That is itself a problem without levels: to bring the least ratio of a value to its level up to 1. So every
search takes it as it is, and the proof that the levels conflict is an ordinary bound.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from oasis_opt.arrays import Floats
from oasis_opt.errors import listing
from oasis_opt.plugins import Solver, find_solver
from oasis_opt.solving.record import Record
from oasis_opt.solving.settings import FINEST_GAP, Settings
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.composition import REACH, Function, Level
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import counts_of

if TYPE_CHECKING:
    from oasis_opt.solving.session import Session


@dataclass(frozen=True)
class Reach:
    selection: Floats | None = None  # One that reaches every level.
    refutation: str | None = None  # If it is proved that there is none, the sentence that says so.
    evaluations: int = 0


class LevelSearch:
    """It has a session of its own. A solver that proves nothing leaves the search to `auto`."""

    def __init__(self, open_session: Callable[[Solver, Settings], Session]) -> None:
        self._open_session = open_session
        self.session: Session | None = None
        self._about: object = None  # What that session is about.

    def reach(self, instance: Instance, outer: Session) -> Reach:
        """The `outer` session is not kept, since that cycle would hold its memory after the solve."""
        levels = instance.levels
        margin = _as_one_level(levels)
        about = levels[0].expression if len(levels) == 1 else levels
        if self.session is None or about != self._about:
            plugin = outer.plugin if outer.plugin.proves else find_solver("auto")
            settings = replace(outer.settings, gap=FINEST_GAP, top=1, options=plugin.options, progress=None)
            self.session = self._open_session(plugin, replace(settings, start=None))
            self._about = about
        seconds = outer.clock.remaining
        if not outer.plugin.proves:
            seconds = min(seconds * TUNING.session.level_search_fraction, TUNING.session.level_search_seconds)
        before = self.session.evaluations
        record = Record(replace(self.session.settings, time_limit=seconds), outer.clock, level=margin.needed)
        with outer.clock.share(seconds):
            found = self.session.run(instance.about(margin.expression), record).solution
        evaluations = self.session.evaluations - before
        if found.status == "unobservable":  # The session would hold that true of a wider budget too.
            self._about = None
        if (found.value or 0.0) >= margin.needed:
            return Reach(counts_of(found.selected, instance.size), evaluations=evaluations)
        if found.upper_bound is not None and found.upper_bound < margin.needed:
            return Reach(refutation=_refutation(levels, found.upper_bound), evaluations=evaluations)
        return Reach(evaluations=evaluations)


def _as_one_level(levels: tuple[Level, ...]) -> Level:
    if len(levels) == 1:
        return levels[0]
    ratios = tuple(Function("sum", (level.expression,), (1 / level.value,)) for level in levels)
    return Level(Function("minimum", ratios, (1.0,) * len(ratios)), 1.0)


def _refutation(levels: tuple[Level, ...], bound: float) -> str:
    labels = listing([level.label for level in levels])
    if len(levels) > 1:
        return f"No selection that meets the other constraints reaches these levels together: {labels}."
    # A search that only had to refute the level leaves a bound just under it, which tells nothing more.
    most = f" None has more than {bound:.6g}." if bound < levels[0].value * (1 - 1e3 * REACH) else ""
    return f"No selection that meets the other constraints reaches the level {labels}.{most}"
