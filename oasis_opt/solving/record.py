"""The record of a run: its best selections, its bounds and its clock. Every claim comes from here."""

from collections.abc import Callable

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.cuts.scoring import Scored
from oasis_opt.solving.settings import Progress, Settings

TIE = 1e-9  # Values that differ by a smaller share are equal, and the lowest indices win.
_CONTRADICTION = 1e-4  # Rounding cannot lift a value above a valid bound by this share.
RIVALS = 8  # This many selections are kept beside the ranking.
_REPORT_EVERY = 0.1  # Seconds between calls of the user's `progress`.


class Record:
    """Every feasible selection is in one of three sets, and each set has its own bound.

    - Those in `ranking`: the best `top` that were submitted. Their ceilings bound them.
    - Those that were submitted but are not ranked. `unranked_ceiling` bounds them.
    - Those that were never submitted. `search_bound` bounds them, once a search has finished, and so
      does the bound of any earlier search.

    `cut_bound` holds for all three, and for fractional weights too.

    With a `level`, the run only has to find out whether some selection reaches that value.
    """

    def __init__(self, settings: Settings, clock: Clock, level: float | None = None) -> None:
        self.settings = settings
        self.clock = clock
        self.level = level
        # How many places of the ranking the solver is asked to prove. The best one always comes first.
        self.places = 1
        self.ranking: list[Scored] = []  # The best comes first.
        self.rivals: list[Scored] = []  # The best of those that were submitted but are not ranked.
        # What a selection must exceed to matter: the value in the last of those places. A run with a level
        # starts just under it, by the tolerance that solvers add, so that they pass over nothing that reaches
        # it.
        self.to_beat = 0.0 if level is None else level / (1 + settings.gap)
        self.submissions = 0  # How many selections the solver has submitted.
        self.unranked_ceiling = 0.0
        self.search_bound = np.inf
        self._earlier_search_bound = np.inf
        self.cut_bound = np.inf
        self.relaxed: tuple[Floats, float] | None = None  # The best feasible weights, and their value.
        self.symmetries: Ints | None = None  # Those that the search relied on.
        self.fallback: Callable[[], None] | None = None  # See `Run.when_short_of_time`.
        self.fraction_done: float | None = None
        self.warnings: list[str] = []
        self.history: list[tuple[float, float | None, float | None]] = []
        self._reported_at = -np.inf
        self._is_contradicted = False

    @property
    def value(self) -> float:
        return self.ranking[0].value if self.ranking else 0.0

    @property
    def bound(self) -> float:
        """An upper bound on every feasible selection."""
        return max(self.rest_bound, max((scored.ceiling for scored in self.ranking), default=0.0))

    @property
    def rest_bound(self) -> float:
        """An upper bound on every feasible selection that is not ranked."""
        if self._is_contradicted:
            return np.inf
        unsubmitted = min(self.search_bound, self._earlier_search_bound)
        return min(self.cut_bound, max(unsubmitted, self.unranked_ceiling))

    @property
    def last_ranked(self) -> float:
        """The value of the last place, or 0 while the ranking has room."""
        return self.ranking[-1].value if len(self.ranking) == self.settings.top else 0.0

    @property
    def best_is_proved(self) -> bool:
        return self.bound <= self.value * (1 + self.settings.gap)

    @property
    def level_is_decided(self) -> bool:
        return self.level is not None and (self.value >= self.level or self.bound < self.level)

    def may_rank(self, scored: Scored) -> bool:
        return scored.ceiling >= self.last_ranked * (1 - TIE)

    def ask_for_all_places(self) -> None:
        """Turn from the best selection to the whole list, which needs a new search."""
        self._earlier_search_bound = self.search_bound
        self.search_bound = np.inf
        self.places = self.settings.top
        self.to_beat = self.last_ranked

    def submit(self, scored: Scored) -> None:
        """Rank a feasible selection. Of those with the value 0, at most one is kept."""
        ranking = self.ranking
        if scored.misses_a_level:  # Its ceiling is above 0 only if rounding leaves that in doubt.
            self.unranked_ceiling = max(self.unranked_ceiling, scored.ceiling)
            return
        if any(known.key == scored.key for known in ranking):
            return
        self.check_against(scored, self.bound)
        place = len(ranking)
        while place and _precedes(scored, ranking[place - 1]):
            place -= 1
        ranking.insert(place, scored)
        while len(ranking) > self.settings.top or (len(ranking) > 1 and not ranking[-1].value):
            self._unrank(ranking.pop())
        if len(ranking) >= self.places:
            self.to_beat = max(self.to_beat, ranking[self.places - 1].value)

    def check_against(self, scored: Scored, bound: float) -> None:
        """Withdraw every bound if this selection beats one, so that a fault cannot pass for a proof."""
        if scored.value > bound * (1 + _CONTRADICTION) and not scored.in_doubt and not self._is_contradicted:
            self._is_contradicted = True
            self.warnings.append(
                "A selection has beaten a bound that was thought proved, so no bound is given."
            )

    def _unrank(self, scored: Scored) -> None:
        self.unranked_ceiling = max(self.unranked_ceiling, scored.ceiling)
        rivals = self.rivals
        weakest = rivals[-1].value if len(rivals) == RIVALS else 0.0
        if scored.value > weakest and all(known.key != scored.key for known in rivals):
            self.rivals = sorted([*rivals, scored], key=lambda each: -each.value)[:RIVALS]

    def note_progress(self, evaluations: int) -> None:
        """Add any change to the history, and tell the user now and then."""
        seconds = self.clock.seconds
        bound = self.bound
        now = (self.value if self.ranking else None, bound if bound < np.inf else None)
        if not self.history or self.history[-1][1:] != now:
            self.history.append((seconds, *now))
        if self.settings.progress and seconds > self._reported_at + _REPORT_EVERY:
            self._reported_at = seconds
            self.settings.progress(Progress(seconds, evaluations, *now, self.fraction_done))


def _precedes(scored: Scored, other: Scored) -> bool:
    if abs(scored.value - other.value) <= TIE * other.value:
        return scored.key < other.key and scored.value > 0
    return scored.value > other.value
